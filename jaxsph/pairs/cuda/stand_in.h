// Stands in for CUDA's language, so that the kernels' own source compiles and runs on a CPU.
#pragma once

#define __device__
#define __global__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __grid_constant__ &
#define __shared__ static thread_local

#define sqrtf __builtin_sqrtf
#define sqrt __builtin_sqrt
#define fmaxf __builtin_fmaxf
#define fmax __builtin_fmax
#define fminf __builtin_fminf
#define fmin __builtin_fmin
#define __popc __builtin_popcount
#define __ffs __builtin_ffs

// The stand-in driver runs one lane at a time, each until it next has to wait for the others.
struct Warp {
  struct {
    unsigned x, y;
  } block, thread;
  // Gives one word, waits for all lanes, and returns the word of each.
  const unsigned long long* (*exchange)(unsigned long long word);
};

#ifndef IS_THE_DRIVER
static thread_local const Warp* warp;
extern "C" void enter(const Warp* running) { warp = running; }
#define blockIdx (warp->block)
#define threadIdx (warp->thread)

inline void __syncwarp() { warp->exchange(0); }

template <class T> T __shfl_sync(unsigned, T value, int lane) {
  unsigned long long word = 0;
  __builtin_memcpy(&word, &value, sizeof value);
  __builtin_memcpy(&value, warp->exchange(word) + lane, sizeof value);
  return value;
}

template <class T> T __shfl_xor_sync(unsigned lanes, T value, int flipped) {
  return __shfl_sync(lanes, value, threadIdx.x % 32 ^ flipped);
}

inline unsigned __ballot_sync(unsigned, bool vote) {
  const unsigned long long* votes = warp->exchange(vote);
  unsigned bits = 0;
  for (int lane = 0; lane < 32; ++lane) bits |= unsigned(votes[lane]) << lane;
  return bits;
}

template <class T> T atomicAdd(T* to, T value) { return (*to += value) - value; }
inline void atomicMax(int* to, int value) { *to = *to > value ? *to : value; }
#endif
