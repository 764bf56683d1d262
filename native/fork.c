// The fork server: fork(2) itself, with no JavaScript running around it. fork-server.ts is its other half.
#define _GNU_SOURCE
#include "addon.h"
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

// Sent in place of a token, to make the server go on with its JavaScript.
#define RESUME '!'

static struct sockaddr_un main_address = {.sun_family = AF_UNIX};
static int wake_pipe[2];
static pid_t server_pid;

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

// Forks once for each token that arrives. Returns true in a child, with that child's token, and false when resumed.
static bool fork_on_request(int control, char *token) {
  struct pollfd watched[] = {{control, POLLIN, 0}, {wake_pipe[0], POLLIN, 0}};
  for (;;) {
    if (TEMP_FAILURE_RETRY(poll(watched, 2, -1)) < 0) give_up("poll");
    if (watched[1].revents) report_exits(control);
    if (!watched[0].revents) continue;
    if (TEMP_FAILURE_RETRY(recv(control, token, TOKEN_LENGTH, MSG_WAITALL)) != TOKEN_LENGTH) break;
    if (token[0] == RESUME) return false;
    pid_t pid = fork();
    if (pid == 0) return true;
    if (pid < 0) dprintf(control, "failed %.*s %d\n", TOKEN_LENGTH, token, errno);
    else dprintf(control, "forked %.*s %d\n", TOKEN_LENGTH, token, pid);
  }
  // The main process has closed this template, and is ending its children.
  while (wait(NULL) > 0 || errno == EINTR) continue;
  _exit(0);
}

static void ignore_signal(int signal) { (void)signal; }

// Makes this process a fork server. Returns true in each child, and false in the server once it is resumed.
bool serve_forks(const char *address, char *token) {
  struct sigaction on_child = {.sa_sigaction = on_child_exit, .sa_flags = SA_SIGINFO | SA_RESTART | SA_NOCLDSTOP};
  struct sigaction ignore = {.sa_handler = SIG_IGN}, previous_on_child, previous_on_interrupt;
  memcpy(main_address.sun_path, address, ADDRESS_LENGTH);

  // Orphans of a test, detached ones too, become children of this process, where the main process looks for them.
  if (prctl(PR_SET_CHILD_SUBREAPER, 1) != 0) give_up("prctl");
  // Ctrl-C reaches the whole process group, and the orphans are only found while this process lives.
  sigaction(SIGINT, &ignore, &previous_on_interrupt);
  if (pipe2(wake_pipe, O_CLOEXEC | O_NONBLOCK) != 0) give_up("pipe2");
  sigaction(SIGCHLD, &on_child, &previous_on_child);
  sigaction(LEAVING_SIGNAL, &on_child, NULL);
  pid_t own_pid = getpid();
  int control = greet_main(token, 's');
  let_memory_fork();
  bool is_fork = fork_on_request(control, token);

  sigaction(SIGCHLD, &previous_on_child, NULL);
  sigaction(SIGINT, &previous_on_interrupt, NULL);
  // A fork that outlasts the pause still announces its leaving.
  sigaction(LEAVING_SIGNAL, &(struct sigaction){.sa_handler = ignore_signal, .sa_flags = SA_RESTART}, NULL);
  close(control), close(wake_pipe[0]), close(wake_pipe[1]);
  if (!is_fork) {
    prctl(PR_SET_CHILD_SUBREAPER, 0);
    return false;
  }
  server_pid = own_pid;
  return true;
}

// The main process takes a fork for started once it has done this.
void connect_fork(const char *token, int channel) {
  reconnect(STDOUT_FILENO, token, 'o');
  reconnect(STDERR_FILENO, token, 'e');
  reconnect(channel, token, 'c');
}

// The kernel takes milliseconds to free a process's memory. With no descriptor and no child left, a fork holds nothing
// that the next test could meet, so it is reported as gone at once.
void announce_leaving(int code) {
#ifdef SYS_close_range
  siginfo_t child;
  if (getppid() != server_pid || !stop_other_threads()) return;
  if (waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT) == 0) return;
  if (syscall(SYS_close_range, 0, ~0U, 0) == 0) sigqueue(server_pid, LEAVING_SIGNAL, (union sigval){code & 0xff});
#endif
}
