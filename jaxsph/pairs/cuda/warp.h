// What the CUDA kernels share: their one parameter, and how a warp sums for a block of particles.
// A warp holds the block four times, and each copy meets a quarter of the neighbours.
#pragma once

#define INLINE __device__ __forceinline__
// Without the 1, the compiler would spill registers to fit more warps on a multiprocessor.
#define KERNEL(number)                                      \
  extern "C" __global__ void __launch_bounds__(kThreads, 1) \
      kernel##number(Call const __grid_constant__ call)

constexpr int kBlock = 8, kWarp = 32, kCopies = kWarp / kBlock;
constexpr int kThreads = 64;  // Few enough that the longest derivative fits in shared memory.
constexpr unsigned kAllLanes = 0xffffffffu;

// The launcher fills these in, in this layout.
struct Buffer {
  char* data;
  long long stride;  // From one tank of a batch to the next. It is 0 if they share the buffer.
  long long length;  // Of the last axis.
};
template <class Real, int Buffers, int Arguments> struct CallOf {
  Buffer buffer[Buffers];
  Real argument[Arguments];
};

struct Buffers {
  const Buffer* all;
  INLINE void* operator[](int k) const { return all[k].data + blockIdx.y * all[k].stride; }
};
struct Lengths {
  const Buffer* all;
  INLINE int operator[](int k) const { return int(all[k].length); }
};

INLINE int thread_number() { return blockIdx.x * kThreads + threadIdx.x; }
INLINE int warp_number() { return blockIdx.x * (kThreads / kWarp) + threadIdx.x / kWarp; }
INLINE int lane() { return threadIdx.x % kWarp; }
INLINE int copy() { return lane() / kBlock; }

#ifdef __CUDACC_RTC__
#define __builtin_inf() __longlong_as_double(0x7ff0000000000000LL)
#define __builtin_nan(_) __longlong_as_double(0x7ff8000000000000LL)
#endif
template <class Real> INLINE Real splat(Real x) { return x; }
template <class Real> INLINE Real where(bool is, Real a, Real b) { return is ? a : b; }
INLINE float root(float x) { return sqrtf(x); }
INLINE double root(double x) { return sqrt(x); }
INLINE float maximum(float a, float b) { return fmaxf(a, b); }
INLINE double maximum(double a, double b) { return fmax(a, b); }
INLINE int maximum(int a, int b) { return a > b ? a : b; }
INLINE float minimum(float a, float b) { return fminf(a, b); }
INLINE double minimum(double a, double b) { return fmin(a, b); }
INLINE int minimum(int a, int b) { return a < b ? a : b; }
INLINE bool any(bool is) { return __ballot_sync(kAllLanes, is) != 0; }

template <class Real> INLINE Real load(const Real* block) { return block[lane() % kBlock]; }
template <class Real> INLINE Real meet(const Real* field, int j) { return field[j]; }
template <class Real> INLINE void store(Real* block, Real value) {
  if (copy() == 0) block[lane()] = value;
}

// In a fixed order, so that a run repeats to the bit.
template <class Real> INLINE Real sum_of_copies(Real part) {
  part += __shfl_xor_sync(kAllLanes, part, kBlock);
  return part + __shfl_xor_sync(kAllLanes, part, 2 * kBlock);
}

template <class Real> struct List {
  const int* indices;
  int begin, end;

  INLINE List(const int* spans, int block, const int* all, int)
      : indices(all), begin(spans[2 * block]), end(spans[2 * block + 1]) {}
  // Lanes that are past the end repeat the last neighbour.
  INLINE int of_lane(int first) const { return indices[minimum(first + lane(), end - 1)]; }
};

// A warp's share of shared memory, which holds the fields of one neighbour for each lane. They are
// packed in 16 bytes, which one instruction reads, and no two lanes write to the same bank.
template <class Real, int Fields> struct Stage {
  static constexpr int kPacked = 16 / sizeof(Real);
  struct alignas(16) Pack {
    Real field[kPacked];
  };
  Pack packs[(Fields + kPacked - 1) / kPacked][kWarp];

  template <int N> INLINE void put(const Real (&fields)[N]) {
#pragma unroll
    for (int first = 0; first < N; first += kPacked) {
      Pack pack{};
#pragma unroll
      for (int k = 0; k < kPacked; ++k)
        if (first + k < N) pack.field[k] = fields[first + k];
      packs[first / kPacked][lane()] = pack;
    }
  }

  template <int N> INLINE void get(int slot, Real (&fields)[N]) const {
#pragma unroll
    for (int first = 0; first < N; first += kPacked) {
      const Pack pack = packs[first / kPacked][slot];
#pragma unroll
      for (int k = 0; k < kPacked; ++k)
        if (first + k < N) fields[first + k] = pack.field[k];
    }
  }
};
