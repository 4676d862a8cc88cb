// Eight particles side by side, in the compiler's portable vector types.
// No standard header is included, so that a kernel compiles in a fraction of a second.
#pragma once

#define INLINE inline __attribute__((always_inline))
#define EACH_PART _Pragma("GCC unroll 4") for (int k = 0; k < kParts<Real>; ++k)
#ifndef __has_builtin
#define __has_builtin(name) 0
#endif

constexpr int kBlock = 8;

// The lanes are held in parts of one register each. Given a wider vector, GCC would compare and
// select one lane at a time.
#if defined(__AVX512F__)
constexpr int kRegisterBytes = 64;
#elif defined(__AVX__)
constexpr int kRegisterBytes = 32;
#else
constexpr int kRegisterBytes = 16;
#endif
template <class Real> constexpr int kWidth = kRegisterBytes / sizeof(Real);
// A register with sixteen lanes holds the block twice, and each copy meets half of the neighbours.
template <class Real> constexpr int kCopies = kWidth<Real> > kBlock ? 2 : 1;
template <class Real> constexpr int kParts = kCopies<Real> * kBlock / kWidth<Real>;

typedef float Floats __attribute__((vector_size(kRegisterBytes)));
typedef double Doubles __attribute__((vector_size(kRegisterBytes)));
template <class Real> struct RegisterOf;
template <> struct RegisterOf<float> { using type = Floats; };
template <> struct RegisterOf<double> { using type = Doubles; };
template <class Real> using Register = typename RegisterOf<Real>::type;

template <class Real> struct Lanes {
  Register<Real> part[kParts<Real>];
};

// A truth value for each lane.
template <class Real> struct Mask {
  decltype(Register<Real>{} < Register<Real>{}) part[kParts<Real>];
};

template <class R> INLINE R larger(R a, R b) { return a > b ? a : b; }
template <class R> INLINE R smaller(R a, R b) { return a < b ? a : b; }

template <class R> INLINE R square_root(R x) {
#if __has_builtin(__builtin_elementwise_sqrt)
  return __builtin_elementwise_sqrt(x);
#else
  for (unsigned lane = 0; lane < sizeof x / sizeof x[0]; ++lane)
    x[lane] = sizeof x[0] == sizeof(float) ? __builtin_sqrtf(x[lane]) : __builtin_sqrt(x[lane]);
  return x;
#endif
}

// Clang finds these instructions by itself, and drops such builtins from release to release.
#if defined(__AVX512F__) && !defined(__clang__)
#define ALL_LANES(operation, ...) __builtin_ia32_##operation##ps512_mask(__VA_ARGS__, Floats{}, -1, 4)
INLINE Floats larger(Floats a, Floats b) { return ALL_LANES(max, a, b); }
INLINE Floats smaller(Floats a, Floats b) { return ALL_LANES(min, a, b); }
INLINE Floats square_root(Floats x) { return ALL_LANES(sqrt, x); }
#elif defined(__AVX__) && !defined(__clang__)
INLINE Floats larger(Floats a, Floats b) { return __builtin_ia32_maxps256(a, b); }
INLINE Floats smaller(Floats a, Floats b) { return __builtin_ia32_minps256(a, b); }
INLINE Floats square_root(Floats x) { return __builtin_ia32_sqrtps256(x); }
#endif

#define LANEWISE(Result, name, parameters, expression)  \
  template <class Real> INLINE Result<Real> name parameters { \
    Result<Real> result;                                \
    EACH_PART result.part[k] = expression;              \
    return result;                                      \
  }
#define OPERATOR(Result, Operand, sign) \
  LANEWISE(Result, operator sign, (Operand<Real> a, Operand<Real> b), a.part[k] sign b.part[k])

OPERATOR(Lanes, Lanes, +)
OPERATOR(Lanes, Lanes, -)
OPERATOR(Lanes, Lanes, *)
OPERATOR(Lanes, Lanes, /)
OPERATOR(Mask, Lanes, <)
OPERATOR(Mask, Lanes, <=)
OPERATOR(Mask, Lanes, >)
OPERATOR(Mask, Lanes, >=)
OPERATOR(Mask, Lanes, ==)
OPERATOR(Mask, Lanes, !=)
OPERATOR(Mask, Mask, &)
OPERATOR(Mask, Mask, |)
OPERATOR(Mask, Mask, ^)
LANEWISE(Mask, operator!, (Mask<Real> a), ~a.part[k])
LANEWISE(Lanes, operator-, (Lanes<Real> a), -a.part[k])
LANEWISE(Lanes, splat, (Real x), x - Register<Real>{})
LANEWISE(Lanes, root, (Lanes<Real> a), square_root(a.part[k]))
LANEWISE(Lanes, maximum, (Lanes<Real> a, Lanes<Real> b), larger(a.part[k], b.part[k]))
LANEWISE(Lanes, minimum, (Lanes<Real> a, Lanes<Real> b), smaller(a.part[k], b.part[k]))
LANEWISE(Lanes, where, (Mask<Real> is, Lanes<Real> a, Lanes<Real> b),
         is.part[k] ? a.part[k] : b.part[k])

// Copied straight into an array, it would go in halves, and the next read of it would stall.
template <class Real> INLINE Register<Real> read_register(const Real* from) {
  Register<Real> whole;
  __builtin_memcpy(&whole, from, sizeof whole);
  return whole;
}

template <class Real> INLINE Lanes<Real> load(const Real* from) {
  Lanes<Real> lanes;
  EACH_PART lanes.part[k] = read_register(from + k * kWidth<Real>);
  return lanes;
}

template <class Real> INLINE void store(Real* to, Lanes<Real> lanes) {
  EACH_PART {
    const Register<Real> part = lanes.part[k];
    __builtin_memcpy(to + k * kWidth<Real>, &part, sizeof part);
  }
}

template <class Real> INLINE bool any(Mask<Real> mask) {
  auto merged = mask.part[0];
  EACH_PART merged |= mask.part[k];
  typedef unsigned long long Words __attribute__((vector_size(kRegisterBytes)));
  unsigned long long bits = 0;
  for (int word = 0; word < kRegisterBytes / 8; ++word) bits |= ((Words)merged)[word];
  return bits != 0;
}
