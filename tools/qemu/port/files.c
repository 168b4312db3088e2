/* The host's files, read-only, for `import` and `open`. */

#include <string.h>

#include "py/builtin.h"
#include "py/lexer.h"
#include "py/mperrno.h"
#include "py/mphal.h"
#include "py/runtime.h"
#include "py/stream.h"

typedef struct {
    mp_obj_base_t base;
    int descriptor;
} file_t;

static int checked(int result, int error) {
    if (result < 0) mp_raise_OSError(error);
    return result;
}

static bool opens(const char *path) {
    int descriptor = host_open(path);
    if (descriptor >= 0) host_close(descriptor);
    return descriptor >= 0;
}

mp_import_stat_t mp_import_stat(const char *path) {
    char inside[strlen(path) + sizeof "/."];
    if (opens(strcat(strcpy(inside, path), "/."))) return MP_IMPORT_STAT_DIR;
    return opens(path) ? MP_IMPORT_STAT_FILE : MP_IMPORT_STAT_NO_EXIST;
}

/* A module is read whole into memory outside the heap. It is closed before it runs, so one buffer serves all. */
void mp_reader_new_file(mp_reader_t *reader, qstr path) {
    static byte contents[256 * 1024];
    int descriptor = checked(host_open(qstr_str(path)), MP_ENOENT);
    int length = checked(host_read(descriptor, contents, sizeof contents), MP_EIO);
    host_close(descriptor);
    if (length == sizeof contents) mp_raise_OSError(MP_EFBIG);
    mp_reader_new_mem(reader, contents, length, 0);
}

mp_lexer_t *mp_lexer_new_from_file(qstr path) {
    mp_reader_t reader;
    mp_reader_new_file(&reader, path);
    return mp_lexer_new(path, reader);
}

static mp_uint_t file_read(mp_obj_t file, void *buffer, mp_uint_t length, int *error) {
    return checked(host_read(((file_t *)file)->descriptor, buffer, length), MP_EIO);
}

static mp_uint_t file_control(mp_obj_t file, mp_uint_t request, uintptr_t argument, int *error) {
    if (request != MP_STREAM_CLOSE) mp_raise_OSError(MP_EINVAL);
    host_close(((file_t *)file)->descriptor);
    ((file_t *)file)->descriptor = -1;
    return 0;
}

static const mp_rom_map_elem_t file_methods[] = {
    {MP_ROM_QSTR(MP_QSTR___enter__), MP_ROM_PTR(&mp_identity_obj)},
    {MP_ROM_QSTR(MP_QSTR___exit__), MP_ROM_PTR(&mp_stream___exit___obj)},
    {MP_ROM_QSTR(MP_QSTR_read), MP_ROM_PTR(&mp_stream_read_obj)},
    {MP_ROM_QSTR(MP_QSTR_readinto), MP_ROM_PTR(&mp_stream_readinto_obj)},
};
static MP_DEFINE_CONST_DICT(file_locals, file_methods);
static const mp_stream_p_t file_stream = {.read = file_read, .ioctl = file_control};
static MP_DEFINE_CONST_OBJ_TYPE(file_type, MP_QSTR_FileIO, 0, protocol, &file_stream, locals_dict, &file_locals);

/* Every file gives bytes. */
mp_obj_t mp_builtin_open(size_t given, const mp_obj_t *arguments, mp_map_t *keywords) {
    if (given > 1 && mp_obj_str_get_str(arguments[1])[0] != 'r') mp_raise_OSError(MP_EROFS);
    file_t *file = mp_obj_malloc(file_t, &file_type);
    file->descriptor = checked(host_open(mp_obj_str_get_str(arguments[0])), MP_ENOENT);
    return file;
}
MP_DEFINE_CONST_FUN_OBJ_KW(mp_builtin_open_obj, 1, mp_builtin_open);
