// Starting a program, and the other child processes that the addon makes.
#include "addon.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/personality.h>
#include <sys/resource.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <sys/xattr.h>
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

// An array of numbers, ended by -1; the caller frees it.
static int *numbers(napi_env env, napi_value array) {
  uint32_t count = 0;
  napi_get_array_length(env, array, &count);
  int *result = calloc(count + 1, sizeof *result);
  for (uint32_t i = 0; result && i <= count; i++) {
    napi_value element;
    napi_get_element(env, array, i, &element);
    result[i] = i < count ? integer(env, element) : -1;
  }
  return result;
}

// The child's descriptors, in the order that it is given them.
enum { STANDARD_COUNT = 3, GATE = 3, REPORT = 4 };
enum stage { STAGE_RANDOMISATION, STAGE_DIRECTORY, STAGE_EXEC };

struct program {
  char *path, **args, **environment, *directory;
  int *descriptors, terminal;
  // The descriptors that stay open under their own numbers, with the gate and the report, in ascending order.
  int *kept;
  rlim_t open_file_limit;
  bool is_randomised;
};

static void report(const struct program *program, enum stage stage) {
  int message[] = {stage, errno};
  if (write(program->descriptors[REPORT], message, sizeof message) < 0) _exit(127);
}

enum { CLOSE_RANGE = 436 };

static void close_between(unsigned first, unsigned last) {
  if (first > last || syscall(CLOSE_RANGE, first, last, 0) == 0) return;
  struct rlimit limit;
  getrlimit(RLIMIT_NOFILE, &limit);
  for (rlim_t fd = first; fd <= last && fd < limit.rlim_cur; fd++) close(fd);
}

static void arrange_descriptors(const struct program *program) {
  int *given = program->descriptors, next = STANDARD_COUNT;
  for (int i = 0; i < STANDARD_COUNT; i++) given[i] = fcntl(given[i], F_DUPFD, STANDARD_COUNT);
  for (int i = 0; i < STANDARD_COUNT; i++) dup2(given[i], i);
  for (int *kept = program->kept; *kept >= 0; next = *kept++ + 1) {
    close_between(next, *kept - 1);
    fcntl(*kept, F_SETFD, *kept == given[GATE] || *kept == given[REPORT] ? FD_CLOEXEC : 0);
  }
  close_between(next, ~0U);
}

// Runs between fork and exec, so it may call only what is async-signal-safe.
static _Noreturn void become_program(const struct program *program) {
  // A session of its own keeps the terminal's Ctrl-C from reaching the program as a signal.
  setsid();
  if (program->terminal >= 0) ioctl(program->terminal, TIOCSCTTY, 0);
  arrange_descriptors(program);

  // Should Lode die before it traces this process, the gate closes unwritten.
  char go;
  if (read(program->descriptors[GATE], &go, 1) != 1) _exit(127);
  if (!program->is_randomised && personality(personality(0xffffffff) | ADDR_NO_RANDOMIZE) < 0)
    report(program, STAGE_RANDOMISATION);
  if (chdir(program->directory) < 0) {
    report(program, STAGE_DIRECTORY);
    _exit(127);
  }
  struct rlimit limit;
  if (program->open_file_limit > 0 && getrlimit(RLIMIT_NOFILE, &limit) == 0) {
    limit.rlim_cur = program->open_file_limit;
    setrlimit(RLIMIT_NOFILE, &limit);
  }
  // Node ignores SIGPIPE, and exec would hand that on.
  for (int number = 1; number < NSIG; number++) signal(number, SIG_DFL);
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, NULL);
  execve(program->path, program->args, program->environment);
  report(program, STAGE_EXEC);
  _exit(127);
}

// No handler of Node's may run in the child.
static pid_t fork_quietly(void) {
  sigset_t all, previous;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &previous);
  pid_t pid = fork();
  if (pid != 0) pthread_sigmask(SIG_SETMASK, &previous, NULL);
  return pid;
}

// spawn(path, args, environment, directory, descriptors, terminal, kept, openFileLimit, isRandomised): the pid of a
// child that waits at its gate.
static napi_value spawn(napi_env env, napi_callback_info info) {
  ARGUMENTS(9);
  struct program program = {
      .path = word(env, argv[0]),
      .args = strings(env, argv[1]),
      .environment = strings(env, argv[2]),
      .directory = word(env, argv[3]),
      .descriptors = numbers(env, argv[4]),
      .terminal = integer(env, argv[5]),
      .kept = numbers(env, argv[6]),
      .open_file_limit = integer(env, argv[7]),
      .is_randomised = integer(env, argv[8]),
  };
  pid_t pid = program.args && program.environment && program.descriptors && program.kept ? fork_quietly() : -1;
  if (pid == 0) become_program(&program);
  napi_value result = outcome(env, pid);
  free(program.args);
  free(program.environment);
  free(program.descriptors);
  free(program.kept);
  return result;
}

enum trial { TRIAL_SUCCEEDED, TRIAL_FAILED, TRIAL_KILLED };

// With `is_narrow`, as a 32-bit program would make it, which a filter tells apart.
static long make_call(const long words[4], bool is_narrow) {
#ifdef __x86_64__
  int result = words[0];
  if (is_narrow) {
    __asm__ volatile("int $0x80"
                     : "+a"(result)
                     : "b"(words[1]), "c"(words[2]), "d"(words[3]), "S"(0), "D"(0)
                     : "r8", "r9", "r10", "r11", "memory");
    return result;
  }
#endif
  (void)is_narrow;
  return syscall(words[0], words[1], words[2], words[3], 0, 0, 0);
}

// trySystemCall(number, first, second, third, isNarrow): what becomes of a child that makes the call.
static napi_value try_system_call(napi_env env, napi_callback_info info) {
  ARGUMENTS(5);
  long words[5];
  for (int i = 0; i < 5; i++) words[i] = integer(env, argv[i]);
  pid_t pid = fork_quietly();
  if (pid == 0) {
    // A limit of one byte keeps a core from a handler behind a pipe too.
    if (setrlimit(RLIMIT_CORE, &(struct rlimit){1, 1}) < 0) setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    _exit(make_call(words, words[4]) < 0 ? TRIAL_FAILED : TRIAL_SUCCEEDED);
  }
  int status = 0;
  while (pid > 0 && waitpid(pid, &status, 0) < 0)
    if (errno != EINTR) pid = -1;
  return outcome(env, pid < 0 ? -1 : WIFEXITED(status) ? WEXITSTATUS(status) : TRIAL_KILLED);
}

// collectChild(pid): the pid if it had ended, and 0 if it runs.
static napi_value collect_child(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  return outcome(env, waitpid(integer(env, argv[0]), NULL, WNOHANG));
}

// signalThread(pid, thread, signal)
static napi_value signal_thread(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  return outcome(env, syscall(SYS_tgkill, integer(env, argv[0]), integer(env, argv[1]), integer(env, argv[2])));
}

enum { HAS_CAPABILITIES = 1, IS_ON_NOSUID_MOUNT = 2 };

// filePrivileges(path): what a file's mode does not say of the privileges that running it gives.
static napi_value file_privileges(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  const char *path = word(env, argv[0]);
  struct statvfs mount;
  if (statvfs(path, &mount) < 0) return outcome(env, -1);
  // The set that the file permits is its second and fourth word.
  uint32_t words[6] = {0};
  getxattr(path, "security.capability", words, sizeof words);
  int capabilities = words[1] || words[3] ? HAS_CAPABILITIES : 0;
  return outcome(env, capabilities | (mount.f_flag & ST_NOSUID ? IS_ON_NOSUID_MOUNT : 0));
}

void export_launching(napi_env env, napi_value exports) {
  const napi_property_descriptor functions[] = {
      EXPORT("spawn", spawn),
      EXPORT("trySystemCall", try_system_call),
      EXPORT("collectChild", collect_child),
      EXPORT("signalThread", signal_thread),
      EXPORT("filePrivileges", file_privileges),
  };
  DEFINE(functions);
}
