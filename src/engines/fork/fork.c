// The part of the fork engine that JavaScript cannot do: fork(2) itself, with no JavaScript running around it.
#define _GNU_SOURCE
#define NAPI_VERSION 8
#include "pages.h"
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <node_api.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#define TOKEN_LENGTH 32
// Real-time signals, which Node offers no way to listen for.
#define STACK_SIGNAL 40
#define LEAVING_SIGNAL 41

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
extern int uv_loop_fork(struct uv_loop_s *loop);
extern void uv_update_time(struct uv_loop_s *loop);
extern int uv_backend_timeout(const struct uv_loop_s *loop);

static struct sockaddr_un main_address = {.sun_family = AF_UNIX};
static int wake_pipe[2];
static pid_t server_pid;
static void *isolate;

static napi_env stack_env;
static napi_ref stack_callback;
static sem_t stack_wanted;
static void (*request_interrupt)(void *isolate, void (*callback)(void *, void *), void *data);

static void give_up(const char *step) {
  dprintf(STDERR_FILENO, "%s failed: %s\n", step, strerror(errno));
  _exit(71);
}

// ---- Where is JavaScript stuck? A signal wakes a thread, which asks V8 to call back on top of the running code.
// V8 does not support running JavaScript in that callback. It will do here, as the process is killed next.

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

static void start_stack_thread(void) {
  struct sigaction action = {.sa_handler = on_stack_signal, .sa_flags = SA_RESTART};
  pthread_t thread;
  sem_init(&stack_wanted, 0, 0);
  sigaction(STACK_SIGNAL, &action, NULL);
  if (isolate && request_interrupt) pthread_create(&thread, NULL, await_stack_signal, NULL);
}

static void prepare_stack_reports(napi_env env, napi_value callback) {
  request_interrupt = dlsym(RTLD_DEFAULT, "_ZN2v87Isolate16RequestInterruptEPFvPS0_PvES2_");
  stack_env = env;
  napi_create_reference(env, callback, 1, &stack_callback);
}

// ---- Forking

static int greet_main(const char *token, char role) {
  char greeting[TOKEN_LENGTH + 1];
  int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  memcpy(greeting, token, TOKEN_LENGTH);
  greeting[TOKEN_LENGTH] = role;
  if (fd < 0 || TEMP_FAILURE_RETRY(connect(fd, (struct sockaddr *)&main_address, sizeof main_address)) != 0 ||
      write(fd, greeting, sizeof greeting) != sizeof greeting) {
    give_up("connecting to the main process");
  }
  return fd;
}

// The descriptor keeps its number, so the stream that JavaScript has on it goes on working.
static void reconnect(int target, const char *token, char role) {
  int fd = greet_main(token, role);
  if (fcntl(fd, F_SETFL, fcntl(target, F_GETFL)) < 0) give_up("fcntl");
  if (dup3(fd, target, fcntl(target, F_GETFD) & FD_CLOEXEC ? O_CLOEXEC : 0) < 0) give_up("dup3");
  close(fd);
}

static void on_child_exit(int signal, siginfo_t *info, void *unused) {
  (void)unused;
  int saved = errno, is_leaving = signal == LEAVING_SIGNAL && info->si_code == SI_QUEUE;
  int leaving[2] = {is_leaving ? info->si_pid : 0, info->si_value.sival_int};
  // A full pipe wakes the server just as well.
  (void)!write(wake_pipe[1], leaving, sizeof leaving);
  errno = saved;
}

// A fork that announced its leaving is reported again once it is gone. The main process keeps the first report.
static void report_exits(int control) {
  int status, leaving[2];
  while (read(wake_pipe[0], leaving, sizeof leaving) > 0) {
    if (leaving[0]) dprintf(control, "exited %d %d\n", leaving[0], leaving[1]);
  }
  for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG)) > 0;) {
    if (WIFSIGNALED(status)) dprintf(control, "signalled %d %d\n", pid, WTERMSIG(status));
    else dprintf(control, "exited %d %d\n", pid, WEXITSTATUS(status));
  }
}

// Forks once for each token that arrives. Returns only in a child, with that child's token.
static void fork_on_request(int control, char *token) {
  struct pollfd watched[] = {{control, POLLIN, 0}, {wake_pipe[0], POLLIN, 0}};
  for (;;) {
    if (TEMP_FAILURE_RETRY(poll(watched, 2, -1)) < 0) give_up("poll");
    if (watched[1].revents) report_exits(control);
    if (!watched[0].revents) continue;
    if (TEMP_FAILURE_RETRY(recv(control, token, TOKEN_LENGTH, MSG_WAITALL)) != TOKEN_LENGTH) break;
    pid_t pid = fork();
    if (pid == 0) return;
    if (pid < 0) dprintf(control, "failed %.*s %d\n", TOKEN_LENGTH, token, errno);
    else dprintf(control, "forked %.*s %d\n", TOKEN_LENGTH, token, pid);
  }
  // The main process is gone. Stay until the children are: the janitor finds them through this process.
  while (wait(NULL) > 0 || errno == EINTR) continue;
  _exit(0);
}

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

// serve(address, token, channelFd, onStuck): makes this process a fork server. Returns in each child, with its pid.
static napi_value serve(napi_env env, napi_callback_info info) {
  napi_value args[4];
  size_t count = 4;
  char token[TOKEN_LENGTH + 1], path[sizeof main_address.sun_path + 1] = {0};
  int channel;
  struct sigaction on_child = {.sa_sigaction = on_child_exit, .sa_flags = SA_SIGINFO | SA_RESTART | SA_NOCLDSTOP};
  struct sigaction ignore = {.sa_handler = SIG_IGN}, previous_on_child, previous_on_interrupt;

  napi_get_cb_info(env, info, &count, args, NULL, NULL);
  napi_get_value_string_latin1(env, args[0], path, sizeof path, NULL);
  napi_get_value_string_latin1(env, args[1], token, sizeof token, NULL);
  napi_get_value_int32(env, args[2], &channel);
  memcpy(main_address.sun_path, path, sizeof main_address.sun_path);
  prepare_stack_reports(env, args[3]);

  // Orphans of a test, detached ones too, become children of this process, where the main process looks for them.
  if (prctl(PR_SET_CHILD_SUBREAPER, 1) != 0) give_up("prctl");
  // Ctrl-C reaches the whole process group, and the orphans are only found while this process lives.
  sigaction(SIGINT, &ignore, &previous_on_interrupt);
  if (pipe2(wake_pipe, O_CLOEXEC | O_NONBLOCK) != 0) give_up("pipe2");
  sigaction(SIGCHLD, &on_child, &previous_on_child);
  sigaction(LEAVING_SIGNAL, &on_child, NULL);
  server_pid = getpid();
  int control = greet_main(token, 's');
  let_memory_fork();
  fork_on_request(control, token);

  sigaction(SIGCHLD, &previous_on_child, NULL);
  sigaction(SIGINT, &previous_on_interrupt, NULL);
  signal(LEAVING_SIGNAL, SIG_DFL);
  close(control), close(wake_pipe[0]), close(wake_pipe[1]);
  reconnect(STDOUT_FILENO, token, 'o');
  reconnect(STDERR_FILENO, token, 'e');
  reconnect(channel, token, 'c');
  if ((errno = -uv_loop_fork(loop_of(env))) != 0) give_up("uv_loop_fork");
  start_stack_thread();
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

// pendingRequests(): how much work libuv has in hand, on its thread pool or elsewhere.
static napi_value pending_requests(napi_env env, napi_callback_info info) {
  (void)info;
  return int_value(env, loop_of(env)->active_reqs.count);
}

// idleMs(): how long the event loop would sleep if nothing arrived, or -1 for no end.
static napi_value idle_ms(napi_env env, napi_callback_info info) {
  (void)info;
  uv_update_time(loop_of(env));
  return int_value(env, uv_backend_timeout(loop_of(env)));
}

// The kernel takes milliseconds to free a process's memory. With no descriptor and no child left, a fork holds nothing
// that the next test could meet, so it is reported as gone at once.
static void announce_leaving(int code) {
#ifdef SYS_close_range
  siginfo_t child;
  if (getppid() != server_pid || waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT) == 0) return;
  if (syscall(SYS_close_range, 0, ~0U, 0) == 0) sigqueue(server_pid, LEAVING_SIGNAL, (union sigval){code & 0xff});
#endif
}

// exit(code): a normal exit would wait for threads that the fork left behind.
static napi_value exit_now(napi_env env, napi_callback_info info) {
  int code = int_argument(env, info);
  fflush(NULL);
  note_used_pages();
  announce_leaving(code);
  _exit(code);
}

// packHeap(): collects all garbage, and packs what is left.
static napi_value shrink_and_pack_heap(napi_env env, napi_callback_info info) {
  (void)env, (void)info;
  void (*collect_all_garbage)(void *isolate) = dlsym(RTLD_DEFAULT, "_ZN2v87Isolate21LowMemoryNotificationEv");
  if (collect_all_garbage && isolate) collect_all_garbage(isolate);
  pack_heap();
  return NULL;
}

// sharePageNotes(): see pages.c.
static napi_value share_notes(napi_env env, napi_callback_info info) {
  (void)env, (void)info;
  share_page_notes();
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
      {.utf8name = "pendingRequests", .method = pending_requests},
      {.utf8name = "idleMs", .method = idle_ms},
      {.utf8name = "packHeap", .method = shrink_and_pack_heap},
      {.utf8name = "sharePageNotes", .method = share_notes},
      {.utf8name = "brand", .method = brand},
      {.utf8name = "exit", .method = exit_now},
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  return exports;
}
