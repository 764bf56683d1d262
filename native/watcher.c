// A thread that works while JavaScript is stuck. It ends the process once the main process is gone, and on a signal
// it asks V8 to call back on top of the running code, for its stack. V8 does not support running JavaScript in that
// callback. It will do here, as the process is killed next.
#define _GNU_SOURCE
#include "addon.h"
#include <dlfcn.h>
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <unistd.h>

static void *isolate;
static napi_env stack_env;
static napi_ref stack_callback;
static int channel, stack_wanted = -1;
static void (*request_interrupt)(void *isolate, void (*callback)(void *, void *), void *data);

static void report_stack(void *unused_isolate, void *unused_data) {
  (void)unused_isolate, (void)unused_data;
  napi_handle_scope scope;
  napi_value callback, global;
  napi_open_handle_scope(stack_env, &scope);
  napi_get_reference_value(stack_env, stack_callback, &callback);
  napi_get_global(stack_env, &global);
  napi_call_function(stack_env, global, callback, 0, NULL, NULL);
  napi_close_handle_scope(stack_env, scope);
}

static void on_stack_signal(int signal) {
  (void)signal;
  int saved = errno;
  eventfd_write(stack_wanted, 1);
  errno = saved;
}

static void *watch(void *unused) {
  struct pollfd watched[] = {{channel, 0, 0}, {stack_wanted, POLLIN, 0}};
  while (poll(watched, 2, -1) >= 0 || errno == EINTR) {
    if (watched[0].revents & POLLHUP) kill(getpid(), SIGKILL);
    if (watched[0].revents) break;
    if (!watched[1].revents) continue;
    if ((watched[1].revents & POLLIN) && isolate && request_interrupt) request_interrupt(isolate, report_stack, NULL);
    watched[1].fd = -1;
  }
  return unused;
}

void start_watcher(int its_channel) {
  struct sigaction action = {.sa_handler = on_stack_signal, .sa_flags = SA_RESTART};
  pthread_t thread;
  if (stack_wanted >= 0) close(stack_wanted);
  channel = its_channel, stack_wanted = eventfd(0, EFD_CLOEXEC);
  sigaction(STACK_SIGNAL, &action, NULL);
  pthread_create(&thread, NULL, watch, NULL);
}

void prepare_stack_reports(napi_env env, void *its_isolate, napi_value callback) {
  isolate = its_isolate;
  request_interrupt = dlsym(RTLD_DEFAULT, "_ZN2v87Isolate16RequestInterruptEPFvPS0_PvES2_");
  stack_env = env;
  napi_create_reference(env, callback, 1, &stack_callback);
}
