// Starting a program, and the other child processes that the addon makes.
#include "addon.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/personality.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

// An array of NUL-ended buffers as an argv; the caller frees it.
static char **strings(napi_env env, napi_value array) {
  uint32_t count = 0;
  napi_get_array_length(env, array, &count);
  char **result = calloc(count + 1, sizeof *result);
  for (uint32_t i = 0; result && i < count; i++) {
    napi_value element;
    napi_get_element(env, array, i, &element);
    result[i] = bytes(env, element).iov_base;
  }
  return result;
}

// The child's descriptors, in the order that it is given them and then holds them.
enum { GATE = 3, REPORT = 4, DESCRIPTOR_COUNT = 5 };
enum stage { STAGE_RANDOMISATION, STAGE_DIRECTORY, STAGE_EXEC };

static void report(enum stage stage) {
  int message[] = {stage, errno};
  if (write(REPORT, message, sizeof message) < 0) _exit(127);
}

static void close_from(int first) {
#ifdef SYS_close_range
  if (syscall(SYS_close_range, first, ~0U, 0) == 0) return;
#endif
  struct rlimit limit;
  getrlimit(RLIMIT_NOFILE, &limit);
  for (rlim_t fd = first; fd < limit.rlim_cur; fd++) close(fd);
}

// Runs between fork and exec, so it may call only what is async-signal-safe.
static _Noreturn void become_program(const char *path, char **args, char **environment, const char *directory,
                                     int *descriptors, int terminal) {
  // A session of its own keeps the terminal's Ctrl-C from reaching the program as a signal.
  setsid();
  if (terminal >= 0) ioctl(terminal, TIOCSCTTY, 0);
  for (int i = 0; i < DESCRIPTOR_COUNT; i++) descriptors[i] = fcntl(descriptors[i], F_DUPFD, DESCRIPTOR_COUNT);
  for (int i = 0; i < DESCRIPTOR_COUNT; i++) dup3(descriptors[i], i, i < GATE ? 0 : O_CLOEXEC);
  close_from(DESCRIPTOR_COUNT);

  // Should Lode die before it traces this process, the gate closes unwritten.
  char go;
  if (read(GATE, &go, 1) != 1) _exit(127);
  if (personality(personality(0xffffffff) | ADDR_NO_RANDOMIZE) < 0) report(STAGE_RANDOMISATION);
  if (chdir(directory) < 0) {
    report(STAGE_DIRECTORY);
    _exit(127);
  }
  // Node ignores SIGPIPE, and exec would hand that on.
  for (int number = 1; number < NSIG; number++) signal(number, SIG_DFL);
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, NULL);
  execve(path, args, environment);
  report(STAGE_EXEC);
  _exit(127);
}

// spawn(path, args, environment, directory, descriptors, terminal): the pid of a child that waits at its gate.
static napi_value spawn(napi_env env, napi_callback_info info) {
  ARGUMENTS(6);
  char *path = word(env, argv[0]), *directory = word(env, argv[3]);
  char **args = strings(env, argv[1]), **environment = strings(env, argv[2]);
  int descriptors[DESCRIPTOR_COUNT], terminal = integer(env, argv[5]);
  for (int i = 0; i < DESCRIPTOR_COUNT; i++) {
    napi_value element;
    napi_get_element(env, argv[4], i, &element);
    descriptors[i] = integer(env, element);
  }
  sigset_t all, previous;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &previous);
  pid_t pid = args && environment ? fork() : -1;
  if (pid == 0) become_program(path, args, environment, directory, descriptors, terminal);
  napi_value result = outcome(env, pid);
  pthread_sigmask(SIG_SETMASK, &previous, NULL);
  free(args);
  free(environment);
  return result;
}

void export_launching(napi_env env, napi_value exports) {
  const napi_property_descriptor functions[] = {
      EXPORT("spawn", spawn),
  };
  DEFINE(functions);
}
