// How the addon ends a process that cannot go on. The main process shows the last line of stderr as the reason.
#define _GNU_SOURCE
#include "addon.h"
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>

void give_up(const char *step) {
  dprintf(STDERR_FILENO, "%s failed: %s\n", step, strerror(errno));
  _exit(71);
}

// A process counts against the same limits as a thread, and can be asked for in a signal handler.
static void on_abort(int signal) {
  static const char REFUSED[] = "thread_create failed: the system allows no more threads\n";
  pid_t pid = vfork();
  if (pid == 0) _exit(0);
  if (pid > 0) waitpid(pid, NULL, 0);
  else if (errno == EAGAIN) (void)!write(STDERR_FILENO, REFUSED, sizeof REFUSED - 1);
  raise(signal);
}

// libuv aborts without a word where it is refused a thread.
void explain_aborts(void) {
  struct sigaction current, action = {.sa_handler = on_abort, .sa_flags = SA_RESETHAND};
  if (sigaction(SIGABRT, NULL, &current) == 0 && current.sa_handler == SIG_DFL) sigaction(SIGABRT, &action, NULL);
}
