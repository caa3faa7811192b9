/* Comes after the rest of a part's C, and before the long functions that inlining.py makes. */

#define INLINED static inline __attribute__((always_inline))
#define OFTEN __attribute__((hot))

/* The compiler expects two pointers to differ, but here most things that can be None are. */
#define IS_NONE(p) __builtin_expect_with_probability((p) == Py_None, true, 0.7)

#ifdef __clang__
#define SELDOM
#else
/* Marks its branch as rare. */
#define SELDOM ({ __label__ here; here: __attribute__((cold, unused)); })

/* gcc takes whatever is deep in a long function to be rare, and would call these there. */
#define ALWAYS_INLINE(name) __typeof__(name) name __attribute__((always_inline))
#pragma GCC diagnostic ignored "-Wattributes"
ALWAYS_INLINE(Py_DECREF);
ALWAYS_INLINE(CPyBytes_AdjustIndex);
ALWAYS_INLINE(CPyBytes_RangeCheck);
ALWAYS_INLINE(CPyBytes_ReadU32LE);
ALWAYS_INLINE(CPyBytesWriter_Append);
ALWAYS_INLINE(CPyTagged_DECREF);
ALWAYS_INLINE(CPyTagged_INCREF);
ALWAYS_INLINE(CPyBytes_ReadU16BE);
ALWAYS_INLINE(CPyBytes_ReadU16LE);
ALWAYS_INLINE(CPyBytes_ReadU64BE);
ALWAYS_INLINE(CPyBytes_ReadU64LE);
ALWAYS_INLINE(CPyBytes_ReadI64BE);
ALWAYS_INLINE(CPyBytes_ReadI64LE);
ALWAYS_INLINE(CPyList_GetItemInt64);
ALWAYS_INLINE(CPyList_GetItemInt64Borrow);
ALWAYS_INLINE(CPyTagged_Add);
ALWAYS_INLINE(CPyTagged_Subtract);
#endif

/* mypyc stores each integer with memcpy, which might overwrite anything, so the compiler reads the
   writer's fields again after each. A store through a type of its own cannot. Those bytes are only
   ever read as characters. */
#if PY_LITTLE_ENDIAN
#define DEFINE_WRITE(bits, type) \
    INLINED char write_##bits(PyObject *object, type value) { \
        typedef struct __attribute__((packed)) { type value; } Unaligned; \
        BytesWriterObject *writer = (BytesWriterObject *)object; \
        Py_ssize_t at = writer->len, end = at + bits / 8; \
        if (unlikely(end > writer->capacity) && !CPyBytesWriter_EnsureSize(writer, bits / 8)) \
            return CPY_NONE_ERROR; \
        ((Unaligned *)(writer->buf + at))->value = value; \
        writer->len = end; \
        return CPY_NONE; \
    }
DEFINE_WRITE(16, unsigned short)
DEFINE_WRITE(32, unsigned int)
DEFINE_WRITE(64, unsigned long long)
#define CPyBytesWriter_WriteU16LE write_16
#define CPyBytesWriter_WriteU32LE write_32
#define CPyBytesWriter_WriteU64LE write_64
#define CPyBytesWriter_WriteI64LE write_64
#define CPyBytesWriter_WriteU16BE(writer, value) write_16(writer, __builtin_bswap16(value))
#define CPyBytesWriter_WriteU32BE(writer, value) write_32(writer, __builtin_bswap32(value))
#define CPyBytesWriter_WriteU64BE(writer, value) write_64(writer, __builtin_bswap64(value))
#define CPyBytesWriter_WriteI64BE(writer, value) write_64(writer, __builtin_bswap64(value))
#endif

/* Nearly all of FIX's strings are a few letters of ASCII, which follow the object's header. */
#define IS_PLAIN(text) (((PyASCIIObject *)(text))->state.ascii && ((PyASCIIObject *)(text))->state.compact)
#define LETTERS(text) ((unsigned char *)((PyASCIIObject *)(text) + 1))
#define LENGTH(text) (((PyASCIIObject *)(text))->length)
#define CPyStr_Size_size_t(text) (likely(IS_PLAIN(text)) ? LENGTH(text) : CPyStr_Size_size_t(text))
#define CPyStr_GetItemUnsafeAsInt(text, at) \
    (likely(IS_PLAIN(text)) ? (CPyTagged)LETTERS(text)[at] << 1 : CPyStr_GetItemUnsafeAsInt(text, at))
#define CPyStr_Equal(one, other) ((one) == (other) || (LENGTH(one) == LENGTH(other) \
    && !(IS_PLAIN(one) && IS_PLAIN(other) && *LETTERS(one) != *LETTERS(other)) \
    && CPyStr_Equal(one, other)))
#define CPyStr_EqualLiteral(one, other, length) CPyStr_Equal(one, other)

/* A level opens and closes for most orders, at or near the end of a list. Python's own functions
   are calls into another library, move items one at a time, and resize a short list each time. */
#ifndef Py_GIL_DISABLED
#define SHORT_LIST 64

INLINED int insert_item(PyObject *list, Py_ssize_t index, PyObject *item) {
    Py_ssize_t size = Py_SIZE(list);
    if (unlikely(size >= ((PyListObject *)list)->allocated || (size_t)index > (size_t)size))
        return PyList_Insert(list, index, item);
    PyObject **items = ((PyListObject *)list)->ob_item;
    if (index < size) memmove(items + index + 1, items + index, (size - index) * sizeof *items);
    items[index] = Py_NewRef(item);
    Py_SET_SIZE(list, size + 1);
    return 0;
}

INLINED PyObject *pop_item(PyObject *list, Py_ssize_t index) {
    Py_ssize_t left = Py_SIZE(list) - 1, room = ((PyListObject *)list)->allocated;
    if (unlikely(index < 0 || index > left || room > 2 * left + SHORT_LIST))
        return CPyList_Pop(list, CPyTagged_ShortFromSsize_t(index));
    PyObject **items = ((PyListObject *)list)->ob_item, *item = items[index];
    if (index < left) memmove(items + index, items + index + 1, (left - index) * sizeof *items);
    Py_SET_SIZE(list, left);
    return item;
}

#define PyList_Append(list, item) insert_item(list, Py_SIZE(list), item)
#define CPyList_PopLast(list) pop_item(list, Py_SIZE(list) - 1)
#define CPyList_Insert(list, at, item) (CPyTagged_CheckShort(at) \
    ? insert_item(list, CPyTagged_ShortAsSsize_t(at), item) : CPyList_Insert(list, at, item))
#define CPyList_Pop(list, at) (CPyTagged_CheckShort(at) \
    ? pop_item(list, CPyTagged_ShortAsSsize_t(at)) : CPyList_Pop(list, at))
#endif
