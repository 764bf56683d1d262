// What the addon's files ask of each other. Calls go one way: from addon.c to the others, from fork.c to threads.c and
// pages.c, and from any to failure.c.
#define NAPI_VERSION 8
#include <node_api.h>
#include <stdbool.h>
#include <unistd.h>

// glibc has this, and musl does not.
#ifndef TEMP_FAILURE_RETRY
#define TEMP_FAILURE_RETRY(call)            \
  ({                                        \
    long result;                            \
    do result = (call);                     \
    while (result == -1 && errno == EINTR); \
    result;                                 \
  })
#endif

#define TOKEN_LENGTH 32
// The whole of `sun_path`.
#define ADDRESS_LENGTH 108
#define HUGE_PAGE (2UL << 20)
// Real-time signals, which Node offers no way to listen for.
#define STACK_SIGNAL 40
#define LEAVING_SIGNAL 41
#define STOP_SIGNAL 42

#pragma GCC visibility push(hidden)

// failure.c
void give_up(const char *step);
void explain_aborts(void);

// fork.c
bool serve_forks(const char *address, char *token);
void connect_fork(const char *token, int channel);
void announce_leaving(int code);

// layout.c
void lay_out_for_forks(void);

// listeners.c
void stop_listening(int fd);
void listen_again(void);

// platform.c
void find_platform(void *isolate);
void restart_platform_threads(void);

// threads.c
bool stop_other_threads(void);

// watcher.c
void prepare_stack_reports(napi_env env, void *isolate, napi_value callback);
void start_watcher(int channel);

// pages.c
void let_memory_fork(void);
void use_huge_pages(void);
void share_page_notes(bool is_wanted);
void note_used_pages(void);
void touch_usual_pages(void);

#pragma GCC visibility pop
