// Lets support/interruption/watchdog.ts run while the main thread is busy, and stop JavaScript that will not return.
#include "addon.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

// Node-API has no word for these, so they are taken from V8, whose names for them are the same in every version.
static void *isolate;
typedef void registration(void *isolate, void (*callback)(void *isolate, void *data), void *data);
static registration *request_interrupt;
static bool (*is_running_microtasks)(void *isolate);
static void (*terminate_execution)(void *isolate), (*cancel_termination)(void *isolate);

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t looked = PTHREAD_COND_INITIALIZER;
// Guarded by `lock`.
static bool is_look_due, is_closed;
static _Atomic int pause_ms;

static napi_env main_env;
static napi_ref look_function;
static napi_threadsafe_function turn_function;
static bool is_terminating, wants_termination;

// V8 calls this on the main thread, between two steps of whatever JavaScript runs.
static void look(void *unused_isolate, void *unused_data) {
  (void)unused_isolate, (void)unused_data;
  napi_env env = main_env;
  napi_handle_scope scope;
  if (is_closed || napi_open_handle_scope(env, &scope) != napi_ok) return;
  int error = errno;
  napi_value function, result;
  napi_get_reference_value(env, look_function, &function);
  if (napi_call_function(env, function, function, 0, NULL, &result) == napi_ok) pause_ms = integer(env, result);
  else napi_get_and_clear_last_exception(env, &result);
  napi_close_handle_scope(env, scope);
  if (wants_termination) terminate_execution(isolate);
  is_terminating |= wants_termination;
  wants_termination = false;
  pthread_mutex_lock(&lock);
  is_look_due = false;
  pthread_cond_signal(&looked);
  pthread_mutex_unlock(&lock);
  errno = error;
}

// A request waits for as long as no JavaScript runs, so an idle Lode is never woken.
static void *keep_looking(void *unused) {
  for (;;) {
    usleep(pause_ms * 1000);
    pthread_mutex_lock(&lock);
    if (!is_closed) request_interrupt(isolate, look, NULL);
    for (is_look_due = true; is_look_due;) pthread_cond_wait(&looked, &lock);
    pthread_mutex_unlock(&lock);
  }
  return unused;
}

static void turn(napi_env env, napi_value function, void *unused_context, void *unused_data) {
  (void)unused_context, (void)unused_data;
  if (!env) return;
  napi_unref_threadsafe_function(env, turn_function);
  napi_call_function(env, function, function, 0, NULL, NULL);
}

static void end_termination(void *unused_isolate, void *unused_data) {
  (void)unused_isolate, (void)unused_data;
  if (is_terminating) cancel_termination(isolate);
  is_terminating = false;
}

static void close_watchdog(void *unused) {
  (void)unused;
  pthread_mutex_lock(&lock);
  is_closed = true;
  pthread_mutex_unlock(&lock);
}

// startWatchdog(look, turn, pauseMs): calls `look` again and again, each time after the pause that it gives.
static napi_value start_watchdog(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  void *(*current_isolate)(void) = dlsym(RTLD_DEFAULT, "_ZN2v87Isolate10GetCurrentEv");
  request_interrupt = dlsym(RTLD_DEFAULT, "_ZN2v87Isolate16RequestInterruptEPFvPS0_PvES2_");
  terminate_execution = dlsym(RTLD_DEFAULT, "_ZN2v87Isolate18TerminateExecutionEv");
  cancel_termination = dlsym(RTLD_DEFAULT, "_ZN2v87Isolate24CancelTerminateExecutionEv");
  is_running_microtasks = dlsym(RTLD_DEFAULT, "_ZN2v815MicrotasksScope19IsRunningMicrotasksEPNS_7IsolateE");
  registration *after_microtasks = dlsym(RTLD_DEFAULT, "_ZN2v87Isolate30AddMicrotasksCompletedCallbackEPFvPS0_PvES2_");
  if (!after_microtasks) is_running_microtasks = NULL;
  bool has_v8 = current_isolate && request_interrupt && terminate_execution && cancel_termination;
  errno = ENOTSUP;
  if (!has_v8 || main_env || syscall(SYS_gettid) != getpid()) return outcome(env, -1);

  isolate = current_isolate();
  main_env = env;
  if (after_microtasks) after_microtasks(isolate, end_termination, NULL);
  pause_ms = integer(env, argv[2]);
  napi_value name;
  napi_create_string_utf8(env, "lode", NAPI_AUTO_LENGTH, &name);
  napi_create_reference(env, argv[0], 1, &look_function);
  napi_create_threadsafe_function(env, argv[1], NULL, name, 0, 1, NULL, NULL, NULL, turn, &turn_function);
  napi_unref_threadsafe_function(env, turn_function);
  napi_add_env_cleanup_hook(env, close_watchdog, NULL);

  pthread_t thread;
  sigset_t all, previous;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &previous);
  int error = pthread_create(&thread, NULL, keep_looking, NULL);
  pthread_sigmask(SIG_SETMASK, &previous, NULL);
  errno = error;
  return outcome(env, error ? -1 : 0);
}

// requestTurn(): has the event loop call `turn` when it next goes round, which it then does.
static napi_value request_turn(napi_env env, napi_callback_info info) {
  (void)info;
  napi_ref_threadsafe_function(env, turn_function);
  napi_call_threadsafe_function(turn_function, NULL, napi_tsfn_nonblocking);
  return NULL;
}

// terminate(): for `look`. Ends the JavaScript that it has broken into, up to the nearest callStoppable or microtask.
static napi_value terminate(napi_env env, napi_callback_info info) {
  (void)env, (void)info;
  wants_termination = true;
  return NULL;
}

// isInMicrotask()
static napi_value is_in_microtask(napi_env env, napi_callback_info info) {
  (void)info;
  return outcome(env, is_running_microtasks && is_running_microtasks(isolate));
}

// callStoppable(function, stopped): the function's result, or `stopped` if it was terminated.
static napi_value call_stoppable(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  napi_value result = NULL;
  napi_call_function(env, argv[0], argv[0], 0, NULL, &result);
  if (!is_terminating) return result;
  end_termination(NULL, NULL);
  napi_get_and_clear_last_exception(env, &result);
  return argv[1];
}

static struct sigaction node_actions[NSIG];
static _Atomic bool is_caught[NSIG];

static void note_signal(int number) {
  is_caught[number] = true;
  node_actions[number].sa_handler(number);
}

// noteSignal(number): from now on, records the signal before Node's handler queues it for the event loop.
static napi_value start_noting(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  int number = integer(env, argv[0]);
  struct sigaction action;
  if (sigaction(number, NULL, &action) < 0) return outcome(env, -1);
  is_caught[number] = false;
  bool is_handler = action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN && !(action.sa_flags & SA_SIGINFO);
  if (!is_handler || action.sa_handler == note_signal) return outcome(env, 0);
  node_actions[number] = action;
  action.sa_handler = note_signal;
  return outcome(env, sigaction(number, &action, NULL));
}

// isSignalCaught(number): whether it has come since the last noteSignal.
static napi_value is_signal_caught(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  return outcome(env, is_caught[integer(env, argv[0]) % NSIG]);
}

// peek(descriptor, buffer): copies what waits in a socket or a pipe, and leaves it there.
// 0 means that the other side has gone, whatever it left unread.
static napi_value peek(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  int descriptor = integer(env, argv[0]), copy[2];
  struct iovec buffer = bytes(env, argv[1]);
  struct pollfd state = {.fd = descriptor, .events = POLLRDHUP};
  if (poll(&state, 1, 0) > 0 && state.revents & (POLLRDHUP | POLLHUP)) return outcome(env, 0);
  ssize_t count = recv(descriptor, buffer.iov_base, buffer.iov_len, MSG_PEEK | MSG_DONTWAIT);
  if (count >= 0 || errno != ENOTSOCK) return outcome(env, count);
  if (pipe2(copy, O_CLOEXEC) < 0) return outcome(env, -1);
  count = tee(descriptor, copy[1], buffer.iov_len, SPLICE_F_NONBLOCK);
  napi_value result = outcome(env, count > 0 ? read(copy[0], buffer.iov_base, count) : count);
  close(copy[0]);
  close(copy[1]);
  return result;
}

// takeWaiting(descriptor, buffer): reads what waits in a terminal, which cannot be peeked at. It never blocks.
static napi_value take_waiting(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  int descriptor = integer(env, argv[0]), count = 0;
  struct iovec buffer = bytes(env, argv[1]);
  if (ioctl(descriptor, FIONREAD, &count) < 0) return outcome(env, -1);
  return outcome(env, count > 0 ? read(descriptor, buffer.iov_base, buffer.iov_len) : 0);
}

void export_watchdog(napi_env env, napi_value exports) {
  const napi_property_descriptor functions[] = {
      EXPORT("startWatchdog", start_watchdog),
      EXPORT("requestTurn", request_turn),
      EXPORT("terminate", terminate),
      EXPORT("isInMicrotask", is_in_microtask),
      EXPORT("callStoppable", call_stoppable),
      EXPORT("noteSignal", start_noting),
      EXPORT("isSignalCaught", is_signal_caught),
      EXPORT("peek", peek),
      EXPORT("takeWaiting", take_waiting),
  };
  DEFINE(functions);
}
