/* The firmware's codec as a Python module, with the interface of framing/_reference.py. */
#include <Python.h>

#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("O3") /* many Pythons build extensions at -O2, which vectorises little */
#endif

/* CRC-32 sixteen bytes at a step: row i has the effect of a byte that i others follow. */
static uint32_t crc_table[16][256];

static void fill_crc_table(void)
{
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int bit = 1; bit <= 8 * 16; bit++) {
            crc = crc & 1 ? crc >> 1 ^ 0xEDB88320u : crc >> 1;
            if (bit % 8 == 0) crc_table[bit / 8 - 1][byte] = crc;
        }
    }
}

static uint32_t crc32_by_table(uint32_t crc, const uint8_t *data, size_t length)
{
    for (crc = ~crc; length >= 16; data += 16, length -= 16) {
        uint32_t next = 0;
        for (int i = 15; i >= 4; i--) next ^= crc_table[15 - i][data[i]];
        for (int i = 0; i < 4; i++) next ^= crc_table[15 - i][data[i] ^ (uint8_t)(crc >> 8 * i)];
        crc = next;
    }
    for (; length >= 4; data += 4, length -= 4) {
        uint32_t next = 0;
        for (int i = 0; i < 4; i++) next ^= crc_table[3 - i][data[i] ^ (uint8_t)(crc >> 8 * i)];
        crc = next;
    }
    while (length--) crc = crc >> 8 ^ crc_table[0][(uint8_t)crc ^ *data++];
    return ~crc;
}

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__)
#include <immintrin.h>

/* Folding replaces sixteen bytes, by carry-less multiplication, with sixteen that have the same
 * effect on the CRC when they are XORed in further on. To move them d bits takes x^(d + 32) and
 * x^(d - 32) modulo the CRC's polynomial, bit-reversed. */
enum { FOLD_BYTES = 16, FOLD_WAYS = 4, FOLD_ROUND = FOLD_WAYS * FOLD_BYTES };
#define ACROSS_FOLD_BYTES _mm_set_epi64x(0x0CCAA009E, 0x1751997D0) /* x^96 and x^160 */
#define ACROSS_FOLD_ROUND _mm_set_epi64x(0x1C6E41596, 0x154442BD4) /* x^480 and x^544 */

static inline __m128i load(const uint8_t *data) { return _mm_loadu_si128((const __m128i *)data); }

__attribute__((target("pclmul"))) static inline __m128i fold(__m128i sum, __m128i powers)
{
    return _mm_clmulepi64_si128(sum, powers, 0x00) ^ _mm_clmulepi64_si128(sum, powers, 0x11);
}

/* Fold a message of at least FOLD_ROUND bytes down to sixteen and a tail, which the table takes.
 * A multiplication is slow to finish, so several sums are kept that need not wait for each other. */
__attribute__((target("pclmul"))) static uint32_t crc32_by_folding(uint32_t crc,
                                                                   const uint8_t *data, size_t length)
{
    const uint8_t *const end = data + length;
    __m128i sums[FOLD_WAYS];
    for (int i = 0; i < FOLD_WAYS; i++, data += FOLD_BYTES) sums[i] = load(data);
    sums[0] ^= _mm_cvtsi32_si128((int)~crc);
    while (end - data >= FOLD_ROUND)
        for (int i = 0; i < FOLD_WAYS; i++, data += FOLD_BYTES)
            sums[i] = fold(sums[i], ACROSS_FOLD_ROUND) ^ load(data);
    __m128i sum = sums[0];
    for (int i = 1; i < FOLD_WAYS; i++) sum = fold(sum, ACROSS_FOLD_BYTES) ^ sums[i];
    for (; end - data >= FOLD_BYTES; data += FOLD_BYTES) sum = fold(sum, ACROSS_FOLD_BYTES) ^ load(data);
    crc = crc32_by_table(0xFFFFFFFFu, (const uint8_t *)&sum, FOLD_BYTES);
    return crc32_by_table(crc, data, (size_t)(end - data));
}

/* The firmware's find_distances, 32 places at a step. It counts the bits that differ with a shuffle,
 * which looks up 32 nibbles at once in a table of sixteen bytes. Compilers do not find this way. */
__attribute__((target("avx2"))) static void find_distances_by_shuffle(uint8_t *distances,
                                                                      const uint8_t *data,
                                                                      size_t count, uint32_t sync)
{
    const __m256i ones_in_nibble =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    const __m256i low_nibble = _mm256_set1_epi8(0x0F);
    for (size_t at = 0; at < count; at += sizeof(__m256i)) {
        __m256i sum = _mm256_setzero_si256();
        for (int i = 0; i < 4; i++) { /* the sync word's bytes, highest first */
            const __m256i differing = _mm256_loadu_si256((const __m256i *)(data + at + i)) ^
                                      _mm256_set1_epi8((char)(sync >> (24 - 8 * i)));
            const __m256i low = differing & low_nibble;
            const __m256i high = _mm256_srli_epi16(differing, 4) & low_nibble;
            sum = _mm256_add_epi8(sum, _mm256_shuffle_epi8(ones_in_nibble, low));
            sum = _mm256_add_epi8(sum, _mm256_shuffle_epi8(ones_in_nibble, high));
        }
        _mm256_storeu_si256((__m256i *)(distances + at), sum);
    }
}

/* All are chosen at run time, so the module runs on any x86-64. */
#define CAN_FOLD(length) ((length) >= FOLD_ROUND && __builtin_cpu_supports("pclmul"))
#define HAMNET_CRC32(crc, data, length) \
    (CAN_FOLD(length) ? crc32_by_folding : crc32_by_table)(crc, data, length)
#define HAMNET_FIND_DISTANCES(distances, data, count)                                         \
    (__builtin_cpu_supports("avx2") ? find_distances_by_shuffle(distances, data, count, SYNC) \
                                    : find_distances(distances, data, count))
#define HAMNET_VECTORS __attribute__((target_clones("avx2", "default")))
#else
#define HAMNET_CRC32 crc32_by_table
#endif

static void write_block_by_table(uint8_t *block, const uint8_t *fields, uint8_t rows);
static int read_clean_block(const uint8_t *block, uint8_t *fields, uint8_t rows);
#define HAMNET_WRITE_BLOCK write_block_by_table
#define HAMNET_READ_CLEAN_BLOCK read_clean_block

#define HAMNET_MAX_PAYLOAD 65535
#define HAMNET_PRODUCTS 1
#define HAMNET_MAX_SIDE 1024
#include "hamnet.c"

/* Headers by table. Their code is linear: the block for some fields is the XOR of the blocks for
 * each of their nibbles alone, and likewise from a block back to its fields. Tables of nibbles are
 * an eighth the size of tables of bytes, which leaves the processor's cache to the payload. */
enum { NIBBLE_VALUES = 16, ROW_BYTES = 2, BLOCK_BYTES = LONG_SIZE - sizeof(uint32_t) };

/* A block or its fields, padded with zeros, so that they can be XORed a word at a time. */
typedef union {
    uint8_t bytes[BLOCK_BYTES];
    uint64_t words[BLOCK_BYTES / sizeof(uint64_t)];
} header_bits;

/* What one byte of the input adds to the output, by the value of each of its nibbles. */
typedef struct {
    header_bits high[NIBBLE_VALUES], low[NIBBLE_VALUES];
} byte_table;

typedef struct {
    byte_table to_block[FIELD_BYTES], to_fields[BLOCK_BYTES];
} header_tables;

static header_tables short_tables, long_tables;

static header_tables *tables_for(uint8_t rows)
{
    return rows == header_rows(LONG_SIZE) ? &long_tables : &short_tables;
}

/* The firmware's own functions give every entry, so the layout is defined in one place. */
static void fill_header_tables(uint8_t rows)
{
    header_tables *const tables = tables_for(rows);
    for (int i = 0; i < BLOCK_BYTES; i++)
        for (uint8_t nibble = 0; nibble < NIBBLE_VALUES; nibble++) {
            uint8_t high[BLOCK_BYTES] = {0}, low[BLOCK_BYTES] = {0};
            high[i] = (uint8_t)(nibble << 4);
            low[i] = nibble;
            move_fields(high, tables->to_fields[i].high[nibble].bytes, rows, 0);
            move_fields(low, tables->to_fields[i].low[nibble].bytes, rows, 0);
            if (i >= FIELD_BYTES) continue;
            write_block_by_bits(tables->to_block[i].high[nibble].bytes, high, rows);
            write_block_by_bits(tables->to_block[i].low[nibble].bytes, low, rows);
        }
}

static header_bits look_up(const byte_table *tables, const uint8_t *input, int length)
{
    header_bits sum = {{0}};
    for (int i = 0; i < length; i++) {
        const header_bits *const high = &tables[i].high[input[i] >> 4];
        const header_bits *const low = &tables[i].low[input[i] & 0x0F];
        sum.words[0] ^= high->words[0] ^ low->words[0];
        sum.words[1] ^= high->words[1] ^ low->words[1];
    }
    return sum;
}

static void write_block_by_table(uint8_t *block, const uint8_t *fields, uint8_t rows)
{
    const header_bits found = look_up(tables_for(rows)->to_block, fields, FIELD_BYTES);
    memcpy(block, found.bytes, ROW_BYTES * rows);
}

/* A block has no errors if encoding its data bits gives it back. */
static int read_clean_block(const uint8_t *block, uint8_t *fields, uint8_t rows)
{
    const header_bits data = look_up(tables_for(rows)->to_fields, block, ROW_BYTES * rows);
    const header_bits clean = look_up(tables_for(rows)->to_block, data.bytes, FIELD_BYTES);
    if (memcmp(block, clean.bytes, ROW_BYTES * rows)) return 0;
    memcpy(fields, data.bytes, FIELD_BYTES);
    return 1;
}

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
    /* hamnet_encode, less the checks that were made above */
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
    long long position, counted; /* bytes taken, and bytes counted as framed or skipped */
} Reader;

/* The attributes of a Stats, then those of a Frame. */
enum { RECEIVED, SKIPPED, DELIVERED, FAILED, CUT, BITS, WORDS, DETECTED, MENDED, COUNTERS };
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
static int append_reception(PyObject *found, hamnet_status status, const hamnet_frame *f, long long offset)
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

/* Append a Frame, if this one was delivered. */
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
        const hamnet_status status = chunk == Py_None ? hamnet_finish(decoder, &frame)
                                                      : hamnet_decode(decoder, &data, &left, &frame);
        self->position += (long long)(before - left);
        if (status == HAMNET_NEED_MORE) break;
        const long long end = decoder->need ? frame_start(self) : self->position;
        account(self, counts, end - frame.size, end);
        counts[DELIVERED + status]++;
        counts[DETECTED] += frame.words_detected;
        counts[BITS] += status == HAMNET_OK ? frame.bits_corrected : 0;
        counts[MENDED] += status == HAMNET_OK && frame.bits_corrected;
        counts[WORDS] += status == HAMNET_OK ? frame.words_corrected : 0;
        if (append(found, status, &frame, end - frame.size) < 0) Py_CLEAR(found);
    }
    PyBuffer_Release(&view);
    long long settled = self->position - (decoder->seen < LONG_SIZE ? decoder->seen : LONG_SIZE - 1);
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
    "hamnet._accelerator.FrameReader", sizeof(Reader), 0, Py_TPFLAGS_DEFAULT, reader_slots,
};

/* Given later rather than imported, so that loading this module does not load NumPy. */
static PyObject *report_as(PyObject *Py_UNUSED(module), PyObject *args)
{
    if (!PyArg_ParseTuple(args, "O!O!O", &PyType_Type, &reception_type, &PyType_Type, &frame_type,
                          &code_name))
        return NULL;
    Py_INCREF(args); /* the three are kept for good */
    Py_RETURN_NONE;
}

static PyMethodDef functions[] = {
    {"encode", (PyCFunction)(void (*)(void))encode, METH_FASTCALL, NULL},
    {"report_as", report_as, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "hamnet._accelerator", NULL, -1, functions, NULL, NULL, NULL, NULL,
};

PyMODINIT_FUNC PyInit__accelerator(void)
{
    PyObject *module = PyModule_Create(&definition), *reader = PyType_FromSpec(&reader_spec);
    fill_crc_table();
    fill_header_tables(header_rows(SHORT_SIZE));
    fill_header_tables(header_rows(LONG_SIZE));
    for (int i = 0; module && i < ATTRIBUTES; i++)
        if (!(keys[i] = PyUnicode_InternFromString(names[i]))) Py_CLEAR(module);
    if (module && (!reader || PyModule_AddObjectRef(module, "FrameReader", reader) < 0)) Py_CLEAR(module);
    Py_XDECREF(reader);
    return module;
}
