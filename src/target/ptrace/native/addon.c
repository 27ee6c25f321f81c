// Tracing, waiting, and the small calls that need no file of their own.
#include "addon.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/ptrace.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static napi_value pair(napi_env env, int first, int second) {
  napi_value array;
  int error = errno;
  napi_create_array(env, &array);
  errno = error;
  napi_set_element(env, array, 0, outcome(env, first));
  napi_set_element(env, array, 1, outcome(env, second));
  return array;
}

// ptrace(request, thread, address, data). Reading a register set gives its size.
static napi_value trace(napi_env env, napi_callback_info info) {
  ARGUMENTS(4);
  int request = integer(env, argv[0]);
  void *data = word(env, argv[3]);
  struct iovec set;
  if (request == PTRACE_GETREGSET || request == PTRACE_SETREGSET) {
    set = bytes(env, argv[3]);
    data = &set;
  }
  long result = syscall(SYS_ptrace, request, integer(env, argv[1]), word(env, argv[2]), data);
  return outcome(env, result == 0 && request == PTRACE_GETREGSET ? (long)set.iov_len : result);
}

static int64_t microseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

#ifndef sigev_notify_thread_id
#define sigev_notify_thread_id _sigev_un._tid
#endif

static void do_nothing(int signal) { (void)signal; }

// Breaks off this thread's blocking calls every so many microseconds, or with 0 no longer. False if it cannot.
static bool set_alarm(int64_t period) {
  static _Thread_local int timer = -1;
  if (timer < 0) {
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGRTMAX - 3};
    event.sigev_notify_thread_id = syscall(SYS_gettid);
    sigaction(event.sigev_signo, &(struct sigaction){.sa_handler = do_nothing}, NULL);
    if (syscall(SYS_timer_create, CLOCK_MONOTONIC, &event, &timer) < 0) return false;
  }
  struct timespec time = {period / 1000000, period % 1000000 * 1000};
  return syscall(SYS_timer_settime, timer, 0, &(struct itimerspec){time, time}, NULL) == 0;
}

// A patience up to this is spent polling, which is quicker than being woken.
enum { LONGEST_POLL_MICROSECONDS = 1000 };

// wait(patience): thread * 2^24 + status, or 0 after about `patience` microseconds.
// __WCLONE selects tracees and leaves alone the children that Node spawned; __WNOTHREAD spares searching its threads.
static napi_value wait_for(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  int64_t patience = integer(env, argv[0]), deadline = microseconds() + patience;
  pid_t thread;
  bool blocks = patience > LONGEST_POLL_MICROSECONDS && set_alarm(patience);
  int status = 0;
  for (;;) {
    thread = waitpid(-1, &status, __WCLONE | __WNOTHREAD | (blocks ? 0 : WNOHANG));
    if (thread < 0 && errno == EINTR) thread = 0;
    if (thread != 0 || microseconds() >= deadline) break;
    sched_yield();
  }
  if (thread > 0 && !WIFSTOPPED(status)) child_has_ended(thread, status);
  napi_value result = outcome(env, thread > 0 ? ((int64_t)thread << 24) | status : thread);
  if (blocks) set_alarm(0);
  return result;
}

// writeWithin(descriptor, buffer, patience): write, given up with -EINTR if nothing goes for that many microseconds.
static napi_value write_within(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  struct iovec buffer = bytes(env, argv[1]);
  set_alarm(integer(env, argv[2]));
  napi_value result = outcome(env, write(integer(env, argv[0]), buffer.iov_base, buffer.iov_len));
  set_alarm(0);
  return result;
}

// signalStops(isOn): whether a tracee's stop raises SIGCHLD. A child's exit always does.
static napi_value signal_stops(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  bool is_on = true;
  napi_get_value_bool(env, argv[0], &is_on);
  struct sigaction action;
  sigaction(SIGCHLD, NULL, &action);
  action.sa_flags = is_on ? action.sa_flags & ~SA_NOCLDSTOP : action.sa_flags | SA_NOCLDSTOP;
  return outcome(env, sigaction(SIGCHLD, &action, NULL));
}

// transfer(descriptor, address, buffer, isWrite): pread or pwrite at an exact 64-bit offset.
static napi_value transfer(napi_env env, napi_callback_info info) {
  ARGUMENTS(4);
  uint64_t address = 0;
  bool lossless, is_write = false;
  napi_get_value_bigint_uint64(env, argv[1], &address, &lossless);
  napi_get_value_bool(env, argv[3], &is_write);
  struct iovec buffer = bytes(env, argv[2]);
  int descriptor = integer(env, argv[0]);
  return outcome(env, is_write ? pwrite(descriptor, buffer.iov_base, buffer.iov_len, address)
                               : pread(descriptor, buffer.iov_base, buffer.iov_len, address));
}

// tryLock(descriptor, isExclusive): flock, without waiting.
static napi_value try_lock(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  return outcome(env, flock(integer(env, argv[0]), LOCK_NB | (integer(env, argv[1]) ? LOCK_EX : LOCK_SH)));
}

// pipe(): [read end, write end]
static napi_value make_pipe(napi_env env, napi_callback_info info) {
  (void)info;
  int ends[2] = {-1, -1};
  return pipe2(ends, O_CLOEXEC) < 0 ? pair(env, -1, -1) : pair(env, ends[0], ends[1]);
}

// openTerminal(): [Lode's end, the program's end] of a new pseudo-terminal.
static napi_value open_terminal(napi_env env, napi_callback_info info) {
  (void)info;
  int flags = O_RDWR | O_NOCTTY | O_CLOEXEC, ours = posix_openpt(flags | O_NONBLOCK);
  if (ours < 0) return pair(env, -1, -1);
  int theirs = unlockpt(ours) < 0 ? -1 : open(ptsname(ours), flags);
  if (theirs < 0) close(ours);
  return pair(env, theirs < 0 ? -1 : ours, theirs);
}

// copyWindowSize(from, to)
static napi_value copy_window_size(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  struct winsize size;
  if (ioctl(integer(env, argv[0]), TIOCGWINSZ, &size) < 0) return outcome(env, -1);
  return outcome(env, ioctl(integer(env, argv[1]), TIOCSWINSZ, &size));
}

// demangle(name): undefined where it is no C++ name, or the system has no libstdc++.
static napi_value demangle(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  static char *(*cxa_demangle)(const char *, char *, size_t *, int *);
  if (!cxa_demangle) {
    void *library = dlopen("libstdc++.so.6", RTLD_LAZY);
    if (!library || !(cxa_demangle = dlsym(library, "__cxa_demangle"))) return NULL;
  }
  size_t length = 0;
  if (napi_get_value_string_utf8(env, argv[0], NULL, 0, &length) != napi_ok) return NULL;
  char *name = malloc(length + 1);
  if (!name) return NULL;
  napi_get_value_string_utf8(env, argv[0], name, length + 1, NULL);
  char *text = cxa_demangle(name, NULL, NULL, NULL);
  napi_value result = NULL;
  if (text) napi_create_string_utf8(env, text, NAPI_AUTO_LENGTH, &result);
  free(text);
  free(name);
  return result;
}

// preferHugePages(buffer): filling a large buffer then costs a page fault for every 2 MB, not every 4 kB.
static napi_value prefer_huge_pages(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  struct iovec buffer = bytes(env, argv[0]);
  size_t lead = (uintptr_t)buffer.iov_base % sysconf(_SC_PAGESIZE);
  return outcome(env, madvise((char *)buffer.iov_base - lead, buffer.iov_len + lead, MADV_HUGEPAGE));
}

// keepOffThisCore(thread): lets another thread run on any of the caller's cores but the one that it is on now.
static napi_value keep_off_this_core(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  cpu_set_t cores;
  int core = sched_getcpu();
  if (core < 0 || sched_getaffinity(0, sizeof cores, &cores) < 0) return outcome(env, -1);
  CPU_CLR(core, &cores);
  return outcome(env, sched_setaffinity(integer(env, argv[0]), sizeof cores, &cores));
}

// runOnCore(core, function): the function's result, or undefined where this thread may not go there.
static napi_value run_on_core(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  cpu_set_t before, only;
  CPU_ZERO(&only);
  CPU_SET(integer(env, argv[0]), &only);
  if (sched_getaffinity(0, sizeof before, &before) < 0 || sched_setaffinity(0, sizeof only, &only) < 0) return NULL;
  napi_value result = NULL;
  napi_call_function(env, argv[1], argv[1], 0, NULL, &result);
  sched_setaffinity(0, sizeof before, &before);
  return result;
}

// Newer than some systems' headers, and the same on every CPU.
enum { PIDFD_OPEN = 434, PIDFD_GETFD = 438 };

// socketOption(pid, descriptor, option, buffer): getsockopt on another process's socket.
static napi_value socket_option(napi_env env, napi_callback_info info) {
  ARGUMENTS(4);
  struct iovec value = bytes(env, argv[3]);
  socklen_t size = value.iov_len;
  int process = syscall(PIDFD_OPEN, integer(env, argv[0]), 0);
  int socket = process < 0 ? -1 : syscall(PIDFD_GETFD, process, integer(env, argv[1]), 0);
  napi_value result =
      outcome(env, socket < 0 ? -1 : getsockopt(socket, SOL_SOCKET, integer(env, argv[2]), value.iov_base, &size));
  if (socket >= 0) close(socket);
  if (process >= 0) close(process);
  return result;
}

static int exit_status;

static void exit_now(int signal) {
  (void)signal;
  _exit(exit_status);
}

// exitWithin(seconds, status): ends the process then, whatever its threads are waiting for.
static napi_value exit_within(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  exit_status = integer(env, argv[1]);
  signal(SIGALRM, exit_now);
  alarm(integer(env, argv[0]));
  return NULL;
}

NAPI_MODULE_INIT() {
  const napi_property_descriptor functions[] = {
      EXPORT("ptrace", trace),
      EXPORT("wait", wait_for),
      EXPORT("writeWithin", write_within),
      EXPORT("signalStops", signal_stops),
      EXPORT("transfer", transfer),
      EXPORT("tryLock", try_lock),
      EXPORT("pipe", make_pipe),
      EXPORT("openTerminal", open_terminal),
      EXPORT("copyWindowSize", copy_window_size),
      EXPORT("demangle", demangle),
      EXPORT("preferHugePages", prefer_huge_pages),
      EXPORT("keepOffThisCore", keep_off_this_core),
      EXPORT("runOnCore", run_on_core),
      EXPORT("socketOption", socket_option),
      EXPORT("exitWithin", exit_within),
  };
  DEFINE(functions);
  export_launching(env, exports);
  export_node_children(env, exports);
  export_watchdog(env, exports);
  return exports;
}
