// What the main process asks of Windows and Node has no call for. main/platform/windows-addon.ts has the types.
// It links no C library, so it needs nothing installed beside Node.
#define NAPI_VERSION 8
#include <windows.h>
#include <node_api.h>
#include <psapi.h>
#include <winternl.h>

// Looked up in the running program, whose file need not be called node.exe.
#define NAPI(name) ((__typeof__(name) *)(void *)GetProcAddress(GetModuleHandleW(NULL), #name))

#define MOST_LISTED 4096
#define LONGEST_COMMAND 1024

static DWORD only_argument(napi_env env, napi_callback_info info) {
  napi_value argument;
  size_t count = 1;
  uint32_t value = 0;
  NAPI(napi_get_cb_info)(env, info, &count, &argument, NULL, NULL);
  NAPI(napi_get_value_uint32)(env, argument, &value);
  return value;
}

static napi_value number(napi_env env, double amount) {
  napi_value value;
  NAPI(napi_create_double)(env, amount, &value);
  return value;
}

// createJob(pid): what the process starts from now on joins the job too. Only 32 bits of a handle count.
static napi_value create_job(napi_env env, napi_callback_info info) {
  static JOBOBJECT_EXTENDED_LIMIT_INFORMATION limits = {
      // A program that asks to leave would fail to start without the second.
      .BasicLimitInformation.LimitFlags = JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE | JOB_OBJECT_LIMIT_BREAKAWAY_OK,
  };
  HANDLE process = OpenProcess(PROCESS_SET_QUOTA | PROCESS_TERMINATE, FALSE, only_argument(env, info));
  if (!process) return NULL;
  HANDLE job = CreateJobObjectW(NULL, NULL);
  BOOL is_assigned = job && SetInformationJobObject(job, JobObjectExtendedLimitInformation, &limits, sizeof limits) &&
                     AssignProcessToJobObject(job, process);
  CloseHandle(process);
  if (is_assigned) return number(env, HandleToULong(job));
  if (job) CloseHandle(job);
  return NULL;
}

// listJob(job): of a longer list, the rest shows once these have ended.
static napi_value list_job(napi_env env, napi_callback_info info) {
  SIZE_T size = sizeof(JOBOBJECT_BASIC_PROCESS_ID_LIST) + MOST_LISTED * sizeof(ULONG_PTR);
  JOBOBJECT_BASIC_PROCESS_ID_LIST *list = HeapAlloc(GetProcessHeap(), HEAP_ZERO_MEMORY, size);
  napi_value pids;
  NAPI(napi_create_array)(env, &pids);
  if (!list) return pids;
  QueryInformationJobObject(ULongToHandle(only_argument(env, info)), JobObjectBasicProcessIdList, list, size, NULL);
  for (DWORD i = 0; i < list->NumberOfProcessIdsInList; i++) {
    NAPI(napi_set_element)(env, pids, i, number(env, list->ProcessIdList[i]));
  }
  HeapFree(GetProcessHeap(), 0, list);
  return pids;
}

// closeJob(job)
static napi_value close_job(napi_env env, napi_callback_info info) {
  CloseHandle(ULongToHandle(only_argument(env, info)));
  return NULL;
}

static napi_value command_of(napi_env env, HANDLE process) {
  PROCESS_BASIC_INFORMATION basics;
  PEB block;
  RTL_USER_PROCESS_PARAMETERS parameters;
  WCHAR text[LONGEST_COMMAND];
  SIZE_T bytes = 0;
  napi_value value;
  if (NT_SUCCESS(NtQueryInformationProcess(process, ProcessBasicInformation, &basics, sizeof basics, NULL)) &&
      ReadProcessMemory(process, basics.PebBaseAddress, &block, sizeof block, NULL) &&
      ReadProcessMemory(process, block.ProcessParameters, &parameters, sizeof parameters, NULL)) {
    SIZE_T wanted = min(parameters.CommandLine.Length, sizeof text);
    if (ReadProcessMemory(process, parameters.CommandLine.Buffer, text, wanted, NULL)) bytes = wanted;
  }
  NAPI(napi_create_string_utf16)(env, text, bytes / sizeof *text, &value);
  return value;
}

// describe(pid): nothing once the process has ended.
static napi_value describe(napi_env env, napi_callback_info info) {
  DWORD pid = only_argument(env, info), access = PROCESS_QUERY_LIMITED_INFORMATION | SYNCHRONIZE;
  HANDLE process = OpenProcess(access | PROCESS_VM_READ, FALSE, pid);
  // Some programs keep their memory, and so their command, from others.
  if (!process) process = OpenProcess(access, FALSE, pid);
  if (!process) return NULL;
  FILETIME created, unused;
  napi_value found = NULL;
  if (WaitForSingleObject(process, 0) == WAIT_TIMEOUT && GetProcessTimes(process, &created, &unused, &unused, &unused)) {
    napi_value started;
    NAPI(napi_create_bigint_uint64)(env, (uint64_t)created.dwHighDateTime << 32 | created.dwLowDateTime, &started);
    NAPI(napi_create_object)(env, &found);
    NAPI(napi_set_named_property)(env, found, "started", started);
    NAPI(napi_set_named_property)(env, found, "command", command_of(env, process));
  }
  CloseHandle(process);
  return found;
}

// peakBytes(pid): the largest that its working set has been.
static napi_value peak_bytes(napi_env env, napi_callback_info info) {
  HANDLE process = OpenProcess(PROCESS_QUERY_LIMITED_INFORMATION | PROCESS_VM_READ, FALSE, only_argument(env, info));
  if (!process) return NULL;
  PROCESS_MEMORY_COUNTERS memory;
  BOOL is_known = K32GetProcessMemoryInfo(process, &memory, sizeof memory);
  CloseHandle(process);
  return is_known ? number(env, memory.PeakWorkingSetSize) : NULL;
}

// interrupt(pid): Ctrl-Break for one process. GenerateConsoleCtrlEvent would reach all that share its console, so this
// starts the thread that the console would. System libraries lie at the same address in every process.
static napi_value interrupt(napi_env env, napi_callback_info info) {
  DWORD access = PROCESS_CREATE_THREAD | PROCESS_QUERY_INFORMATION | PROCESS_VM_OPERATION | PROCESS_VM_READ | PROCESS_VM_WRITE;
  void *routine = GetProcAddress(GetModuleHandleW(L"kernel32.dll"), "CtrlRoutine");
  HANDLE process = routine ? OpenProcess(access, FALSE, only_argument(env, info)) : NULL;
  if (!process) return NULL;
  HANDLE thread = CreateRemoteThread(process, NULL, 0, routine, ULongToPtr(CTRL_BREAK_EVENT), 0, NULL);
  if (thread) CloseHandle(thread);
  CloseHandle(process);
  return NULL;
}

BOOL WINAPI _DllMainCRTStartup(HINSTANCE module, DWORD reason, void *reserved) {
  (void)module, (void)reason, (void)reserved;
  return TRUE;
}

NAPI_MODULE_INIT() {
  static const napi_property_descriptor functions[] = {
      {.utf8name = "createJob", .method = create_job}, {.utf8name = "listJob", .method = list_job},
      {.utf8name = "closeJob", .method = close_job},   {.utf8name = "describe", .method = describe},
      {.utf8name = "peakBytes", .method = peak_bytes}, {.utf8name = "interrupt", .method = interrupt},
  };
  NAPI(napi_define_properties)(env, exports, sizeof functions / sizeof *functions, functions);
  return exports;
}
