// A listening socket that forks shared would outlive `server.close()`, and keep one test's connections for the next.
// So a template gives its listeners up, and each fork makes its own, under the same descriptor and address.
#define _GNU_SOURCE
#include "addon.h"
#include <fcntl.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static const int KEPT_OPTIONS[][2] = {{SOL_SOCKET, SO_REUSEADDR}, {SOL_SOCKET, SO_REUSEPORT}, {IPPROTO_IPV6, IPV6_V6ONLY}};
#define OPTION_COUNT (sizeof KEPT_OPTIONS / sizeof *KEPT_OPTIONS)

static struct listener {
  struct listener *next;
  int fd, options[OPTION_COUNT];
  struct sockaddr_storage address;
  socklen_t length;
  struct stat file;
} *stopped;

// NULL unless the address is a file.
static const char *path_of(struct listener *each) {
  const char *path = ((struct sockaddr_un *)&each->address)->sun_path;
  return each->address.ss_family == AF_UNIX && path[0] ? path : NULL;
}

static void replace_socket(struct listener *each) {
  int fd = socket(each->address.ss_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
  if (fd < 0 || dup3(fd, each->fd, O_CLOEXEC) < 0) give_up("copying a listening socket");
  close(fd);
  for (size_t i = 0; i < OPTION_COUNT; i++) {
    setsockopt(each->fd, KEPT_OPTIONS[i][0], KEPT_OPTIONS[i][1], &each->options[i], sizeof(int));
  }
}

static int bind_again(struct listener *each) { return bind(each->fd, (struct sockaddr *)&each->address, each->length); }

void stop_listening(int fd) {
  struct listener *each = calloc(1, sizeof *each);
  if (!each) give_up("calloc");
  each->next = stopped, each->fd = fd, each->length = sizeof each->address;
  stopped = each;
  if (getsockname(fd, (struct sockaddr *)&each->address, &each->length) != 0) give_up("getsockname");
  for (size_t i = 0; i < OPTION_COUNT; i++) {
    getsockopt(fd, KEPT_OPTIONS[i][0], KEPT_OPTIONS[i][1], &each->options[i], &(socklen_t){sizeof(int)});
  }
  if (path_of(each)) stat(path_of(each), &each->file);
  replace_socket(each);
  // Bound and not listening, the port is given to nobody who asks for a free one, and a fork can still listen on it.
  if (each->address.ss_family != AF_UNIX) bind_again(each);
}

void listen_again(void) {
  for (struct listener *each; (each = stopped); free(each)) {
    const char *path = path_of(each);
    struct stat found;
    stopped = each->next;
    replace_socket(each);
    if (path && lstat(path, &found) == 0 && S_ISSOCK(found.st_mode)) unlink(path);
    if (bind_again(each) != 0 || listen(each->fd, SOMAXCONN) != 0) give_up("listening again on a server's address");
    if (path && each->file.st_mode) chmod(path, each->file.st_mode);
  }
}
