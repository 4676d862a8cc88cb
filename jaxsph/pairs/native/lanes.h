// Eight particles side by side, in the compiler's portable vector types.
// No standard header is included, so that a kernel compiles in a fraction of a second.
#pragma once

constexpr int kBlock = 8;

typedef float Floats __attribute__((vector_size(kBlock * sizeof(float))));
typedef double Doubles __attribute__((vector_size(kBlock * sizeof(double))));

template <class Real> struct LanesOf;
template <> struct LanesOf<float> { using type = Floats; };
template <> struct LanesOf<double> { using type = Doubles; };
template <class Real> using Lanes = typename LanesOf<Real>::type;

#define INLINE inline __attribute__((always_inline))

template <class Real> INLINE Lanes<Real> splat(Real x) {
  return Lanes<Real>{x, x, x, x, x, x, x, x};
}

template <class Real> INLINE Lanes<Real> load(const Real* from) {
  Lanes<Real> lanes;
  __builtin_memcpy(&lanes, from, sizeof lanes);
  return lanes;
}

template <class Real> INLINE void store(Real* to, Lanes<Real> lanes) {
  __builtin_memcpy(to, &lanes, sizeof lanes);
}

template <class V> INLINE V maximum(V a, V b) { return a > b ? a : b; }
template <class V> INLINE V minimum(V a, V b) { return a < b ? a : b; }

INLINE Floats root(Floats x) {
#ifdef __AVX__
  return __builtin_ia32_sqrtps256(x);
#else
  for (int lane = 0; lane < kBlock; ++lane) x[lane] = __builtin_sqrtf(x[lane]);
  return x;
#endif
}

INLINE Doubles root(Doubles x) {
  for (int lane = 0; lane < kBlock; ++lane) x[lane] = __builtin_sqrt(x[lane]);
  return x;
}

template <class V> INLINE bool any_within(V x, V limit) {
  auto within = x <= limit;
  bool any = false;
  for (int lane = 0; lane < kBlock; ++lane) any |= within[lane] != 0;
  return any;
}

#ifdef __AVX__
INLINE Floats maximum(Floats a, Floats b) { return __builtin_ia32_maxps256(a, b); }
INLINE Floats minimum(Floats a, Floats b) { return __builtin_ia32_minps256(a, b); }

INLINE bool any_within(Floats x, Floats limit) {
  return __builtin_ia32_movmskps256((Floats)(x <= limit)) != 0;
}
#endif
