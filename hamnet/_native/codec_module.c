/* This file makes the firmware's codec a Python module, with the interface of
 * framing/_reference.py. */
#include <Python.h>

#include "codec_fast_paths.h"

static PyTypeObject *reception_type, *frame_type;
static PyObject *code_name;

static PyObject *encode(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t count)
{
    char *payload;
    Py_ssize_t length;
    if (count != 3) return PyErr_Format(PyExc_TypeError, "encode takes payload, code and kind");
    const uint32_t code = (uint32_t)PyLong_AsLong(args[1]);
    const uint8_t kind = (uint8_t)PyLong_AsLong(args[2]);
    if (PyErr_Occurred() || PyBytes_AsStringAndSize(args[0], &payload, &length) < 0) return NULL;
    const size_t size = hamnet_frame_size(code, (size_t)length);
    if (!size || kind > 7) return PyErr_Format(PyExc_ValueError, "no frame has these fields");
    PyObject *frame = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)size);
    if (!frame) return NULL;
    /* The rest does what hamnet_encode does, without repeating the checks above. */
    const hamnet_header header = {code, (uint16_t)length, kind, 0};
    uint8_t *const out = (uint8_t *)PyBytes_AsString(frame), *const body = out + header_size(code);
    memcpy(body, payload, (size_t)length);
    hamnet_wrap(&header, out);
    return frame;
}

typedef struct {
    PyObject_HEAD
    PyObject *stats;
    hamnet_decoder decoder;
    /* `position` is the number of bytes taken. `counted` is the number of those that have been
     * counted as framed or skipped. */
    long long position, counted;
} Reader;

/* These constants index `names`: first the attributes of a Stats, and then those of a Frame. */
enum {
    RECEIVED, SKIPPED, DELIVERED, FAILED, CUT, BITS, WORDS, DETECTED, FRAMES_CORRECTED, COUNTERS
};
enum { PAYLOAD = COUNTERS, CODE, CORRECTED, ATTRIBUTES };
static const char *const names[ATTRIBUTES] = {
    "bytes_received", "bytes_skipped",  "frames_delivered", "frames_failed",
    "frames_cut",     "bits_corrected", "words_corrected",  "words_detected",
    "frames_corrected", "payload", "code", "corrected",
};
static PyObject *keys[ATTRIBUTES];

static PyObject *reader_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords))
{
    PyObject *stats;
    Py_ssize_t capacity;
    if (!code_name) return PyErr_Format(PyExc_RuntimeError, "report_as must be called first");
    if (!PyArg_ParseTuple(args, "On", &stats, &capacity)) return NULL;
    Reader *self = (Reader *)PyType_GenericAlloc(type, 0);
    if (!self) return NULL;
    self->stats = Py_NewRef(stats);
    hamnet_decoder_init(&self->decoder, PyMem_Malloc((size_t)capacity), (size_t)capacity);
    if (self->decoder.buffer) return (PyObject *)self;
    Py_DECREF((PyObject *)self);
    return PyErr_NoMemory();
}

static void reader_dealloc(Reader *self)
{
    PyTypeObject *type = Py_TYPE((PyObject *)self);
    PyMem_Free(self->decoder.buffer);
    Py_DECREF(self->stats);
    PyObject_Free(self);
    Py_DECREF((PyObject *)type);
}

/* Append a Reception for a frame that starts at `offset`. Returns -1 on failure. */
static int append_reception(PyObject *found, hamnet_status status, const hamnet_frame *f,
                            long long offset)
{
    const long long fields[] = {
        status, 0, f->header.kind, f->header.code, f->header.length, offset, f->size,
        f->bits_corrected, f->words_corrected, f->words_detected, f->suspects,
    };
    const Py_ssize_t count = sizeof fields / sizeof *fields;
    PyObject *reception = PyType_GenericAlloc(reception_type, count);
    int result = reception ? 0 : -1;
    for (Py_ssize_t i = 0; !result && i < count; i++) {
        PyObject *item = i == 1 ? PyBytes_FromStringAndSize((const char *)f->payload,
                                                            f->payload ? f->header.length : 0)
                                : PyLong_FromLongLong(fields[i]);
        result = item ? PyTuple_SetItem(reception, i, item) : -1;
    }
    if (!result) result = PyList_Append(found, reception);
    Py_XDECREF(reception);
    return result;
}

static PyObject *name_of(uint32_t code)
{
    static uint32_t last;
    static PyObject *last_name;
    if (!last_name || code != last) {
        PyObject *name = PyObject_CallFunction(code_name, "I", (unsigned)code);
        Py_XDECREF(last_name);
        last_name = name;
        last = code;
    }
    return Py_XNewRef(last_name);
}

/* Append a Frame if the frame was delivered. Returns -1 on failure. */
static int append_frame(PyObject *found, hamnet_status status, const hamnet_frame *f,
                        long long Py_UNUSED(offset))
{
    if (status != HAMNET_OK) return 0;
    PyObject *frame = PyType_GenericAlloc(frame_type, 0);
    int result = frame ? 0 : -1;
    for (int i = PAYLOAD; !result && i < ATTRIBUTES; i++) {
        PyObject *item =
            i == PAYLOAD ? PyBytes_FromStringAndSize((const char *)f->payload, f->header.length)
            : i == CODE  ? name_of(f->header.code)
                         : PyLong_FromUnsignedLong(f->bits_corrected);
        result = item ? PyObject_SetAttr(frame, keys[i], item) : -1;
        Py_XDECREF(item);
    }
    if (!result) result = PyList_Append(found, frame);
    Py_XDECREF(frame);
    return result;
}

static int add(PyObject *stats, PyObject *key, long long amount)
{
    PyObject *old = PyObject_GetAttr(stats, key);
    PyObject *new = old ? PyLong_FromLongLong(PyLong_AsLongLong(old) + amount) : NULL;
    const int result = new && !PyErr_Occurred() ? PyObject_SetAttr(stats, key, new) : -1;
    Py_XDECREF(old);
    Py_XDECREF(new);
    return result;
}

static long long frame_start(const Reader *self)
{
    return self->position - self->decoder.have - header_size(self->decoder.header.code);
}

/* Count the bytes before `start` as skipped, and those from there to `end` as framed. */
static void account(Reader *self, long long *counts, long long start, long long end)
{
    if (start > self->counted) counts[SKIPPED] += start - self->counted;
    if (end > self->counted) self->counted = end;
}

typedef int appender(PyObject *, hamnet_status, const hamnet_frame *, long long);

static PyObject *decode(Reader *self, PyObject *chunk, appender *append)
{
    Py_buffer view = {0};
    if (chunk != Py_None && PyObject_GetBuffer(chunk, &view, PyBUF_SIMPLE) < 0) return NULL;
    hamnet_decoder *const decoder = &self->decoder;
    const uint8_t *data = view.buf;
    size_t left = (size_t)view.len;
    long long counts[COUNTERS] = {view.len};
    PyObject *found = PyList_New(0);
    while (found) {
        hamnet_frame frame;
        const size_t before = left;
        const hamnet_status status = chunk == Py_None
                                         ? hamnet_finish(decoder, &frame)
                                         : hamnet_decode(decoder, &data, &left, &frame);
        self->position += (long long)(before - left);
        if (status == HAMNET_NEED_MORE) break;
        const long long end = decoder->need ? frame_start(self) : self->position;
        account(self, counts, end - frame.size, end);
        counts[DELIVERED + status]++;
        counts[DETECTED] += frame.words_detected;
        counts[BITS] += status == HAMNET_OK ? frame.bits_corrected : 0;
        counts[FRAMES_CORRECTED] += status == HAMNET_OK && frame.bits_corrected;
        counts[WORDS] += status == HAMNET_OK ? frame.words_corrected : 0;
        if (append(found, status, &frame, end - frame.size) < 0) Py_CLEAR(found);
    }
    PyBuffer_Release(&view);
    long long settled =
        self->position - (decoder->seen < LONG_SIZE ? decoder->seen : LONG_SIZE - 1);
    if (decoder->need && frame_start(self) < settled) settled = frame_start(self);
    account(self, counts, settled, settled);
    for (int i = 0; found && i < COUNTERS; i++)
        if (counts[i] && add(self->stats, keys[i], counts[i]) < 0) Py_CLEAR(found);
    return found;
}

static PyObject *reader_read(Reader *self, PyObject *chunk)
{
    return decode(self, chunk, append_reception);
}

static PyObject *reader_frames(Reader *self, PyObject *chunk)
{
    return decode(self, chunk, append_frame);
}

static PyMethodDef reader_methods[] = {
    {"read", (PyCFunction)reader_read, METH_O, NULL},
    {"frames", (PyCFunction)reader_frames, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};
static PyType_Slot reader_slots[] = {
    {Py_tp_new, reader_new},
    {Py_tp_dealloc, reader_dealloc},
    {Py_tp_methods, reader_methods},
    {0, NULL},
};
static PyType_Spec reader_spec = {
    "hamnet._native.codec.FrameReader", sizeof(Reader), 0, Py_TPFLAGS_DEFAULT, reader_slots,
};

/* Python passes in the Reception type, the Frame type and the function that names a code.
 * Importing them here would load NumPy whenever this module is loaded. */
static PyObject *report_as(PyObject *Py_UNUSED(module), PyObject *args)
{
    if (!PyArg_ParseTuple(args, "O!O!O", &PyType_Type, &reception_type, &PyType_Type, &frame_type,
                          &code_name))
        return NULL;
    Py_INCREF(args); /* This reference keeps the three objects alive for good. */
    Py_RETURN_NONE;
}

static PyMethodDef functions[] = {
    {"encode", (PyCFunction)(void (*)(void))encode, METH_FASTCALL, NULL},
    {"report_as", report_as, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "hamnet._native.codec", NULL, -1, functions, NULL, NULL, NULL, NULL,
};

PyMODINIT_FUNC PyInit_codec(void)
{
    PyObject *module = PyModule_Create(&definition), *reader = PyType_FromSpec(&reader_spec);
    fill_crc_table();
    fill_header_tables(header_rows(SHORT_SIZE));
    fill_header_tables(header_rows(LONG_SIZE));
    for (int i = 0; module && i < ATTRIBUTES; i++)
        if (!(keys[i] = PyUnicode_InternFromString(names[i]))) Py_CLEAR(module);
    if (module && (!reader || PyModule_AddObjectRef(module, "FrameReader", reader) < 0))
        Py_CLEAR(module);
    Py_XDECREF(reader);
    return module;
}
