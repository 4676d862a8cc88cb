// Stands in for the few functions of NVIDIA's driver that the back end calls. An image is the path
// of a library that was built with stand_in.h. Each lane of a warp runs on a stack of its own.
#undef _FORTIFY_SOURCE  // It forbids a jump to another stack.
#include <dlfcn.h>
#include <setjmp.h>
#include <ucontext.h>

#include <atomic>
#include <memory>

#define IS_THE_DRIVER
#include "stand_in.h"

namespace {

enum { kSuccess = 0, kInvalidValue = 1, kInvalidImage = 200, kNotFound = 500, kLaunchFailed = 719 };
constexpr int kLanes = 32, kStackBytes = 64 << 10;

struct Kernel {
  void (*enter)(const Warp*);
  void (*run)(const void* parameter);
};

struct Lanes {
  Warp warp;
  const Kernel* kernel;
  const void* parameter;
  jmp_buf scheduler, resume[kLanes];
  unsigned long long words[2][kLanes];  // Two, as a lane may give its next before all have read.
  int turn, finished;
  char stacks[kLanes][kStackBytes];
};
thread_local std::unique_ptr<Lanes> lanes;
std::atomic<unsigned> launches;

__attribute__((noinline)) void Wait(Lanes* all) {
  if (!_setjmp(all->resume[all->warp.thread.x % kLanes])) _longjmp(all->scheduler, 1);
}

__attribute__((noinline)) void Resume(Lanes* all) {
  if (!_setjmp(all->scheduler)) _longjmp(all->resume[all->warp.thread.x % kLanes], 1);
}

const unsigned long long* Exchange(unsigned long long word) {
  Lanes* all = lanes.get();
  unsigned long long* words = all->words[all->turn % 2];
  words[all->warp.thread.x % kLanes] = word;
  Wait(all);
  return words;
}

void Serve() {
  for (Lanes* all = lanes.get();; ++all->finished) {
    Wait(all);
    all->kernel->run(all->parameter);
  }
}

__attribute__((noinline)) void Start(Lanes* all, int lane) {
  ucontext_t context;
  getcontext(&context);
  context.uc_stack.ss_sp = all->stacks[lane];
  context.uc_stack.ss_size = kStackBytes;
  makecontext(&context, Serve, 0);
  all->warp = {{}, {unsigned(lane), 0}, Exchange};
  if (!_setjmp(all->scheduler)) setcontext(&context);
}

// False if some lanes ended while others waited for them, which would hang a card.
bool RunWarp(Lanes* all, unsigned first_thread, unsigned reversal) {
  for (all->finished = 0; all->finished == 0; ++all->turn)
    for (unsigned lane = 0; lane < kLanes; ++lane) {
      all->warp.thread.x = first_thread + (lane ^ reversal);
      Resume(all);
    }
  return all->finished == kLanes;
}

}  // namespace

extern "C" {

unsigned launches_so_far() { return launches; }

int cuInit(unsigned flags) { return flags ? kInvalidValue : kSuccess; }

int cuGetErrorString(int status, const char** text) {
  *text = status == kInvalidImage ? "device kernel image is invalid"
          : status == kNotFound   ? "named symbol not found"
          : status == kLaunchFailed ? "the lanes of a warp diverged"
                                    : "invalid argument";
  return kSuccess;
}

int cuLibraryLoadData(void** library, const char* image, void*, void**, unsigned jit_options, void*,
                      void**, unsigned library_options) {
  if (jit_options || library_options) return kInvalidValue;
  return (*library = dlopen(image, RTLD_NOW)) ? kSuccess : kInvalidImage;
}

int cuLibraryGetKernel(Kernel** kernel, void* library, const char* name) {
  void* run = dlsym(library, name);
  if (!run) return kNotFound;
  *kernel = new Kernel{(void (*)(const Warp*))dlsym(library, "enter"), (void (*)(const void*))run};
  return kSuccess;
}

int cuLaunchKernel(const Kernel* kernel, unsigned grid_x, unsigned grid_y, unsigned grid_z,
                   unsigned block_x, unsigned block_y, unsigned block_z, unsigned shared_bytes, void*,
                   void** parameters, void** extra) {
  const bool is_grid = grid_x > 0 && grid_y > 0 && grid_y <= 65535 && grid_z == 1;
  const bool is_block = block_x > 0 && block_x % kLanes == 0 && block_y == 1 && block_z == 1;
  if (!is_grid || !is_block || shared_bytes || extra) return kInvalidValue;
  if (!lanes) {
    lanes.reset(new Lanes());
    for (int lane = 0; lane < kLanes; ++lane) Start(lanes.get(), lane);
  }
  Lanes* all = lanes.get();
  all->kernel = kernel;
  all->parameter = parameters[0];
  kernel->enter(&all->warp);
  // A card keeps no order, so here it is drawn for each launch. A result must not depend on it.
  const bool is_reversed = ++launches * 2654435761u >> 31;
  for (all->warp.block.y = 0; all->warp.block.y < grid_y; ++all->warp.block.y)
    for (unsigned x = 0; x < grid_x; ++x) {
      all->warp.block.x = is_reversed ? grid_x - 1 - x : x;
      for (unsigned first = 0; first < block_x; first += kLanes)
        if (!RunWarp(all, first, is_reversed ? kLanes - 1 : 0)) {
          lanes.reset();
          return kLaunchFailed;
        }
    }
  return kSuccess;
}
}
