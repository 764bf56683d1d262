// What JavaScript calls. The addon holds only what JavaScript cannot do; child/addon.ts has the types.
#define _GNU_SOURCE
#include "addon.h"
#include <dlfcn.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

// The public head of libuv's uv_loop_t, which its ABI keeps stable.
struct uv_loop_s {
  void *data;
  unsigned int active_handles;
  void *handle_queue[2];
  union {
    void *unused;
    unsigned int count;
  } active_reqs;
};
#define UV_ASYNC 1
extern int uv_loop_fork(struct uv_loop_s *loop);
extern void uv_walk(struct uv_loop_s *loop, void (*visit)(void *handle, void *data), void *data);
extern int uv_handle_get_type(const void *handle), uv_has_ref(const void *handle), uv_is_active(const void *handle);

static void *isolate;

static struct uv_loop_s *loop_of(napi_env env) {
  struct uv_loop_s *loop;
  napi_get_uv_event_loop(env, &loop);
  return loop;
}

static napi_value int_value(napi_env env, int number) {
  napi_value value;
  napi_create_int32(env, number, &value);
  return value;
}

// serve(address, token, channelFd, onStuck): makes this process a fork server. Returns the pid in each child, and 0
// in the server once it is resumed.
static napi_value serve(napi_env env, napi_callback_info info) {
  napi_value args[4];
  size_t count = 4;
  char token[TOKEN_LENGTH + 1], address[ADDRESS_LENGTH + 1] = {0};
  int channel;
  napi_get_cb_info(env, info, &count, args, NULL, NULL);
  napi_get_value_string_latin1(env, args[0], address, sizeof address, NULL);
  napi_get_value_string_latin1(env, args[1], token, sizeof token, NULL);
  napi_get_value_int32(env, args[2], &channel);
  prepare_stack_reports(env, isolate, args[3]);

  find_platform(isolate);

  bool is_fork = serve_forks(address, token);
  if (is_fork) {
    // This waits for ever where a thread is refused, which is then a failed start and no test's fault.
    restart_platform_threads();
    connect_fork(token, channel);
  }

  // A resumed server needs this too: its listening sockets are about to be replaced.
  if ((errno = -uv_loop_fork(loop_of(env))) != 0) give_up("uv_loop_fork");
  if (!is_fork) return int_value(env, 0);
  start_watcher(channel);
  touch_usual_pages();
  return int_value(env, getpid());
}

static napi_value only_argument(napi_env env, napi_callback_info info) {
  napi_value argument;
  size_t count = 1;
  napi_get_cb_info(env, info, &count, &argument, NULL, NULL);
  return argument;
}

static int int_argument(napi_env env, napi_callback_info info) {
  int value = 0;
  napi_get_value_int32(env, only_argument(env, info), &value);
  return value;
}

// waitForInput(fd): blocks until there is something to read, with the event loop standing still.
static napi_value wait_for_input(napi_env env, napi_callback_info info) {
  struct pollfd watched = {int_argument(env, info), POLLIN, 0};
  TEMP_FAILURE_RETRY(poll(&watched, 1, -1));
  return NULL;
}

// watchChannel(fd): ends this process once the main process is gone, even while JavaScript is stuck.
static napi_value watch_channel(napi_env env, napi_callback_info info) {
  start_watcher(int_argument(env, info));
  explain_aborts();
  return NULL;
}

// stopListening(fd), listenAgain(): see listeners.c.
static napi_value stop_listener(napi_env env, napi_callback_info info) {
  stop_listening(int_argument(env, info));
  return NULL;
}

static napi_value restart_listeners(napi_env env, napi_callback_info info) {
  (void)env, (void)info;
  listen_again();
  return NULL;
}

// pendingRequests(): how much work libuv has in hand, on its thread pool or elsewhere.
static napi_value pending_requests(napi_env env, napi_callback_info info) {
  (void)info;
  return int_value(env, loop_of(env)->active_reqs.count);
}

static void count_callback(void *handle, void *count) {
  if (uv_handle_get_type(handle) == UV_ASYNC && uv_has_ref(handle) && uv_is_active(handle)) ++*(int *)count;
}

// pendingCallbacks(): how many ways for another thread to call back keep the loop alive. Node lists none of an addon's.
static napi_value pending_callbacks(napi_env env, napi_callback_info info) {
  (void)info;
  int count = 0;
  uv_walk(loop_of(env), count_callback, &count);
  return int_value(env, count);
}

// exit(code): a normal exit would wait for threads that the fork left behind.
static napi_value exit_now(napi_env env, napi_callback_info info) {
  int code = int_argument(env, info);
  fflush(NULL);
  note_used_pages();
  announce_leaving(code);
  _exit(code);
}

// layOutForForks(): see layout.c.
static napi_value lay_out(napi_env env, napi_callback_info info) {
  (void)env, (void)info;
  lay_out_for_forks();
  return NULL;
}

// useHugePages(): see pages.c.
static napi_value collapse(napi_env env, napi_callback_info info) {
  (void)env, (void)info;
  use_huge_pages();
  return NULL;
}

// sharePageNotes(isWanted): see pages.c.
static napi_value share_notes(napi_env env, napi_callback_info info) {
  share_page_notes(int_argument(env, info));
  return NULL;
}

// brand(number): keeps the number as the soft limit on file locks, which is inherited and which Linux never enforces.
static napi_value brand(napi_env env, napi_callback_info info) {
  struct rlimit limit;
  uint64_t number;
  bool is_exact;
  if (napi_get_value_bigint_uint64(env, only_argument(env, info), &number, &is_exact) != napi_ok) return NULL;
  if (getrlimit(RLIMIT_LOCKS, &limit) == 0) setrlimit(RLIMIT_LOCKS, &(struct rlimit){number, limit.rlim_max});
  return NULL;
}

NAPI_MODULE_INIT() {
  void *(*current_isolate)(void) = dlsym(RTLD_DEFAULT, "_ZN2v87Isolate10GetCurrentEv");
  isolate = current_isolate ? current_isolate() : NULL;
  napi_property_descriptor functions[] = {
      {.utf8name = "serve", .method = serve},
      {.utf8name = "waitForInput", .method = wait_for_input},
      {.utf8name = "watchChannel", .method = watch_channel},
      {.utf8name = "stopListening", .method = stop_listener},
      {.utf8name = "listenAgain", .method = restart_listeners},
      {.utf8name = "pendingRequests", .method = pending_requests},
      {.utf8name = "pendingCallbacks", .method = pending_callbacks},
      {.utf8name = "layOutForForks", .method = lay_out},
      {.utf8name = "useHugePages", .method = collapse},
      {.utf8name = "sharePageNotes", .method = share_notes},
      {.utf8name = "brand", .method = brand},
      {.utf8name = "exit", .method = exit_now},
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  return exports;
}
