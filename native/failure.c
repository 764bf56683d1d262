// How the addon ends a process that cannot go on. The main process shows the last line of stderr as the reason.
#include "addon.h"
#include <errno.h>
#include <stdio.h>
#include <string.h>

void give_up(const char *step) {
  dprintf(STDERR_FILENO, "%s failed: %s\n", step, strerror(errno));
  _exit(71);
}
