// What the addon's files ask of each other.
#define NAPI_VERSION 8
#include <node_api.h>

#define TOKEN_LENGTH 32
// The whole of `sun_path`.
#define ADDRESS_LENGTH 108
// Real-time signals, which Node offers no way to listen for.
#define STACK_SIGNAL 40
#define LEAVING_SIGNAL 41

#pragma GCC visibility push(hidden)

// fork.c
void serve_forks(const char *address, char *token, int channel);
void announce_leaving(int code);
void give_up(const char *step);

// stack.c
void prepare_stack_reports(napi_env env, void *isolate, napi_value callback);
void start_stack_thread(void);

// pages.c
void let_memory_fork(void);
void pack_heap(void);
void share_page_notes(void);
void note_used_pages(void);
void touch_usual_pages(void);

#pragma GCC visibility pop
