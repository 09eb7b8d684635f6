/* This file defines the extension module `hamnet._native.kernels`. */
#include "kernels.h"

#define CACHE_LINE 64

/* The memory is reused, because fresh memory would cost more in page faults than the call
 * itself. */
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

PyObject *hamnet_return(Py_buffer *views, int count, int fits, PyObject *result)
{
    EACH(i, count) PyBuffer_Release(&views[i]);
    if (fits) return result;
    Py_XDECREF(result);
    return PyErr_Format(PyExc_ValueError, "the arrays do not fit each other");
}

PyObject *hamnet_return_none(Py_buffer *views, int count, int fits, const void *scratch)
{
    return hamnet_return(views, count, fits,
                         scratch || !fits ? Py_NewRef(Py_None) : PyErr_NoMemory());
}

static PyMethodDef functions[] = {
    {"cheapest", hamnet_cheapest, METH_VARARGS, NULL},
    {"count_ones", hamnet_count_ones, METH_VARARGS, NULL},
    {"fold", hamnet_fold, METH_VARARGS, NULL},
    {"forward_backward", hamnet_forward_backward, METH_VARARGS, NULL},
    {"gaussian", hamnet_gaussian, METH_VARARGS, NULL},
    {"locate", hamnet_locate, METH_VARARGS, NULL},
    {"place", hamnet_place, METH_VARARGS, NULL},
    {"set_bits", hamnet_set_bits, METH_VARARGS, NULL},
    {"sum_product", hamnet_sum_product, METH_VARARGS, NULL},
    {"track", hamnet_track, METH_VARARGS, NULL},
    {"update_check_nodes", hamnet_update_check_nodes, METH_VARARGS, NULL},
    {"vote", hamnet_vote, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "hamnet._native.kernels", NULL, -1, functions, NULL, NULL, NULL, NULL,
};

PyMODINIT_FUNC PyInit_kernels(void) { return PyModule_Create(&definition); }
