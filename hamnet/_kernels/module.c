/* The extension `hamnet._soft`. */
#include "kernels.h"

#define CACHE_LINE 64

/* Fresh memory for each call would cost more in page faults than the call itself. */
void *hamnet_scratch(size_t size)
{
    static char *memory;
    static size_t room;
    if (!memory || size > room) {
        PyMem_Free(memory);
        memory = size < PY_SSIZE_T_MAX ? PyMem_Malloc(size + CACHE_LINE) : NULL;
        room = size;
    }
    return memory ? memory + -(uintptr_t)memory % CACHE_LINE : NULL;
}

PyObject *hamnet_finish(Py_buffer *views, int count, int fits, const void *scratch)
{
    EACH(i, count) PyBuffer_Release(&views[i]);
    if (!fits) return PyErr_Format(PyExc_ValueError, "the arrays do not fit each other");
    return scratch ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

static PyMethodDef functions[] = {
    {"tell", hamnet_tell, METH_VARARGS, NULL},
    {"track", hamnet_track, METH_VARARGS, NULL},
    {"vote", hamnet_vote, METH_VARARGS, NULL},
    {"weigh", hamnet_weigh, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "hamnet._soft", NULL, -1, functions, NULL, NULL, NULL, NULL,
};

PyMODINIT_FUNC PyInit__soft(void) { return PyModule_Create(&definition); }
