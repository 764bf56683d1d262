// Where is JavaScript stuck? A signal wakes a thread, which asks V8 to call back on top of the running code.
// V8 does not support running JavaScript in that callback. It will do here, as the process is killed next.
#define _GNU_SOURCE
#include "addon.h"
#include <dlfcn.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>

static void *isolate;
static napi_env stack_env;
static napi_ref stack_callback;
static sem_t stack_wanted;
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
  sem_post(&stack_wanted);
}

static void *await_stack_signal(void *unused) {
  while (sem_wait(&stack_wanted) != 0) continue;
  request_interrupt(isolate, report_stack, NULL);
  return unused;
}

void start_stack_thread(void) {
  struct sigaction action = {.sa_handler = on_stack_signal, .sa_flags = SA_RESTART};
  pthread_t thread;
  sem_init(&stack_wanted, 0, 0);
  sigaction(STACK_SIGNAL, &action, NULL);
  if (isolate && request_interrupt) pthread_create(&thread, NULL, await_stack_signal, NULL);
}

void prepare_stack_reports(napi_env env, void *its_isolate, napi_value callback) {
  isolate = its_isolate;
  request_interrupt = dlsym(RTLD_DEFAULT, "_ZN2v87Isolate16RequestInterruptEPFvPS0_PvES2_");
  stack_env = env;
  napi_create_reference(env, callback, 1, &stack_callback);
}
