// What the addon's files share. They make the system calls that Node lacks. All policy is in TypeScript, and a failure
// is returned as -errno.
#define _GNU_SOURCE
#define NAPI_VERSION 8
#include <errno.h>
#include <node_api.h>
#include <sys/uio.h>

#include "old-glibc.h"

OLDEST_VERSION(dlopen);
OLDEST_VERSION(dlsym);
OLDEST_VERSION(pthread_create);
OLDEST_VERSION(pthread_sigmask);

#define ARGUMENTS(count)   \
  size_t argc = count;     \
  napi_value argv[count];  \
  napi_get_cb_info(env, info, &argc, argv, NULL, NULL)

static inline int64_t integer(napi_env env, napi_value value) {
  int64_t result = 0;
  napi_get_value_int64(env, value, &result);
  return result;
}

static inline struct iovec bytes(napi_env env, napi_value value) {
  struct iovec result = {NULL, 0};
  napi_get_buffer_info(env, value, &result.iov_base, &result.iov_len);
  return result;
}

// A buffer's address, or a number.
static inline void *word(napi_env env, napi_value value) {
  bool is_buffer = false;
  napi_is_buffer(env, value, &is_buffer);
  return is_buffer ? bytes(env, value).iov_base : (void *)integer(env, value);
}

static inline napi_value outcome(napi_env env, int64_t result) {
  napi_value value;
  napi_create_int64(env, result < 0 ? -errno : result, &value);
  return value;
}

#define EXPORT(name, function) {name, NULL, function, NULL, NULL, NULL, napi_default, NULL}
#define DEFINE(functions) napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions)

void export_launching(napi_env env, napi_value exports);
void export_node_children(napi_env env, napi_value exports);
void child_has_ended(pid_t pid, int status);
void export_watchdog(napi_env env, napi_value exports);
