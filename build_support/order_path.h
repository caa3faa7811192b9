/* Comes after the rest of a part's C, and before the long functions that inlining.py makes. */

#define INLINED static inline __attribute__((always_inline))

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

/* An object in hand has a reference already. Told so, the compiler drops an increment together
   with the decrement that follows it, since that cannot free the object. */
#undef CPy_INCREF
#define CPy_INCREF(p) do { if (Py_REFCNT(p) <= 0) __builtin_unreachable(); Py_INCREF(p); } while (0)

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
