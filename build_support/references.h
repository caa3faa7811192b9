/* Comes before all of mypyc's C, and makes its counting of references cheaper. */

#include <Python.h>
#include <stdbool.h>
#include "mypyc_util.h"

/* Most links of an order, and most features that are off, are None. Each change of its count must
   wait for the one before, so compiled code makes none. From Python 3.12 on None is immortal, and
   before that it is given a count that nothing can use up. */
#if SIZEOF_VOID_P >= 8
#define IS_COUNTED(p) ((PyObject *)(p) != Py_None)
#if PY_VERSION_HEX < 0x030C0000
__attribute__((constructor)) static void make_none_immortal(void) {
    Py_SET_REFCNT(Py_None, PY_SSIZE_T_MAX / 2);
}
#endif
#else
#define IS_COUNTED(p) 1
#endif

/* An object in hand has a reference already. Told so, the compiler drops an increment together
   with the decrement that follows it, since that cannot free the object. */
#define INSTANCE_INCREF(p) do { \
    if (Py_REFCNT(p) <= 0) __builtin_unreachable(); \
    Py_INCREF(p); \
} while (0)

/* Few decrements free anything. Told so, the compiler saves no registers for the others. */
#if PY_VERSION_HEX < 0x030C0000 && !defined(Py_REF_DEBUG)
#define INSTANCE_DECREF(p) do { \
    PyObject *dropped = (PyObject *)(p); \
    if (unlikely(--dropped->ob_refcnt == 0)) _Py_Dealloc(dropped); \
} while (0)
#else
#define INSTANCE_DECREF(p) Py_DECREF(p)
#endif

#undef CPy_INCREF
#define CPy_INCREF(p) do { if (IS_COUNTED(p)) INSTANCE_INCREF(p); } while (0)
#undef CPy_DECREF
#define CPy_DECREF(p) do { if (IS_COUNTED(p)) INSTANCE_DECREF(p); } while (0)
#undef Py_CLEAR
#define Py_CLEAR(field) do { \
    PyObject *cleared = (PyObject *)(field); \
    (field) = NULL; \
    if (IS_COUNTED(cleared)) Py_XDECREF(cleared); \
} while (0)
