// A Worker ends by waiting for the threads of Node's V8 platform, which a fork does not have. This starts new ones.
// It leans on the layout of `node::NodePlatform`, so the self-test runs a Worker before any fork is trusted.
#define _GNU_SOURCE
#include "addon.h"
#include <dlfcn.h>
#include <stdint.h>

#define PLATFORM_WORDS 40
// `std::make_shared` puts an object right behind its two counts and their virtual table.
#define CONTROL_BLOCK_BYTES 16

static void *task_runner;
static void (*construct_task_runner)(void *self, int threads, int log_level);

static void *symbol(const char *name) { return dlsym(RTLD_DEFAULT, name); }

void find_platform(void *isolate) {
  void *(*context_of)(void *) = symbol("_ZN2v87Isolate17GetCurrentContextEv");
  void *(*environment_of)(void *) = symbol("_ZN4node21GetCurrentEnvironmentEN2v85LocalINS0_7ContextEEE");
  uintptr_t *(*platform_of)(void *) = symbol("_ZN4node23GetMultiIsolatePlatformEPNS_11EnvironmentE");
  construct_task_runner = symbol("_ZN4node23WorkerThreadsTaskRunnerC1EiNS_21PlatformDebugLogLevelE");
  if (!construct_task_runner) construct_task_runner = symbol("_ZN4node23WorkerThreadsTaskRunnerC1Ei");
  if (task_runner || !isolate || !context_of || !environment_of || !platform_of || !construct_task_runner) return;

  // The task runner is the platform's only `shared_ptr`.
  uintptr_t *words = platform_of(environment_of(context_of(isolate)));
  for (int i = 0; words && !task_runner && i < PLATFORM_WORDS; i++) {
    if (words[i + 1] && words[i] - words[i + 1] == CONTROL_BLOCK_BYTES) task_runner = (void *)words[i];
  }
}

// The old queues and locks are overwritten, not destroyed: dead threads still wait on them.
void restart_platform_threads(void) {
  if (task_runner) construct_task_runner(task_runner, 1, 0);
}
