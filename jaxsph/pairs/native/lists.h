// How a block meets its list of neighbours: one at a time, or two where it has two copies.
#pragma once

#include "lanes.h"

struct Neighbours {
  long of_first_copy, of_second_copy;
};

// Taken two at a time, a list of odd length starts with its first entry twice.
template <class Real> struct List {
  static constexpr int kStep = kCopies<Real>;
  const int* indices;
  long begin, end;

  INLINE List(const int* starts, long block, const int* all, long capacity)
      : indices(all), begin(starts[block]), end(smaller<long>(starts[block + 1], capacity)) {}
  INLINE long start() const { return begin - (end - begin) % kStep; }
  INLINE bool repeats(long k) const { return kStep > 1 && __builtin_expect(k < begin, 0); }
  INLINE Neighbours first() const { return {indices[begin], indices[start() + kStep - 1]}; }
  INLINE Neighbours after(long k) const { return {at(k + kStep), at(k + 2 * kStep - 1)}; }
  INLINE long at(long k) const { return indices[smaller(k, end - 1)]; }
};

template <class Real> INLINE Lanes<Real> meet(const Real* field, Neighbours j) {
  return splat(field[j.of_first_copy]);
}
template <class Real> INLINE Lanes<Real> first_copy(Lanes<Real> lanes) { return lanes; }
template <class Real> INLINE Lanes<Real> sum_of_copies(Lanes<Real> lanes) { return lanes; }

// In assembly, as the header of these instructions takes longer to compile than a whole kernel.
#ifdef __AVX512F__
constexpr unsigned short kSecondCopy = 0xff00;

INLINE Lanes<float> load(const float* from) {
  Floats both;
  asm("vbroadcastf64x4 %1, %0" : "=v"(both) : "m"(*(const float(*)[kBlock])from));
  return {both};
}

INLINE void store(float* to, Lanes<float> lanes) {
  __builtin_memcpy(to, &lanes, kBlock * sizeof(float));
}

INLINE Lanes<float> meet(const float* field, Neighbours j) {
  Floats both = field[j.of_first_copy] - Floats{};
  asm("vbroadcastss %1, %0%{%2%}" : "+v"(both) : "m"(field[j.of_second_copy]), "Yk"(kSecondCopy));
  return {both};
}

INLINE Lanes<float> first_copy(Lanes<float> lanes) {
  Floats kept = lanes.part[0];
  asm("vpxord %0, %0, %0%{%1%}" : "+v"(kept) : "Yk"(kSecondCopy));
  return {kept};
}

INLINE Lanes<float> sum_of_copies(Lanes<float> lanes) {
  Floats swapped;
  asm("vshuff64x2 $0x4e, %1, %1, %0" : "=v"(swapped) : "v"(lanes.part[0]));
  return {lanes.part[0] + swapped};
}
#endif
