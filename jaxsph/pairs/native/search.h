// The cell-list neighbour search. Cells merge along x, so a block reads a few contiguous runs.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "lists.h"
#include "threads.h"

#ifdef __AVX2__
#include <immintrin.h>

// For each choice of eight lanes, their numbers in order, one in each byte.
inline constexpr auto kChosenLanes = [] {
  std::array<uint64_t, 256> table{};
  for (int choice = 0; choice < 256; ++choice)
    for (int lane = 7; lane >= 0; --lane)
      if (choice >> lane & 1) table[choice] = table[choice] << 8 | lane;
  return table;
}();
#endif

// A bit for each lane that is within the limit.
template <class Real> INLINE unsigned Within(Register<Real> squared, Real limit) {
#ifdef __AVX512F__
  if constexpr (kWidth<Real> == 16)
    return _mm512_cmp_ps_mask(squared, _mm512_set1_ps(limit), _CMP_LE_OQ);
#elif defined(__AVX2__)
  if constexpr (kWidth<Real> == 8) return _mm256_movemask_ps((__m256)(squared <= limit));
#endif
  const auto near = squared <= limit;
  unsigned bits = 0;
  for (int lane = 0; lane < kWidth<Real>; ++lane) bits |= near[lane] & 1 << lane;
  return bits;
}

// Writes the index of each chosen lane, and returns how many. Up to a whole register is written.
template <class Real> INLINE int Keep(unsigned chosen, const int32_t* index, int32_t* out) {
#ifdef __AVX512F__
  if constexpr (kWidth<Real> == 16) {
    _mm512_storeu_si512(out, _mm512_maskz_compress_epi32(chosen, _mm512_loadu_si512(index)));
    return __builtin_popcount(chosen);
  }
#elif defined(__AVX2__)
  if constexpr (kWidth<Real> == 8) {
    const __m256i lanes = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(kChosenLanes[chosen]));
    const __m256i all = _mm256_loadu_si256((const __m256i*)index);
    _mm256_storeu_si256((__m256i*)out, _mm256_permutevar8x32_epi32(all, lanes));
    return __builtin_popcount(chosen);
  }
#endif
  int kept = 0;
  for (int lane = 0; lane < kWidth<Real>; ++lane) {
    out[kept] = index[lane];
    kept += chosen >> lane & 1;
  }
  return kept;
}

// Coordinates, one axis after another.
template <class Real> struct Points {
  const Real* values;
  long count;
  const Real* along(int axis) const { return values + axis * count; }
};

// The least and the most of some numbers, leaving out NaN.
template <class Real> std::pair<Real, Real> Range(const Real* values, long blocks) {
  Lanes<Real> least = splat<Real>(INFINITY), most = -least;
  for (long block = 0; block < blocks; ++block) {
    least = minimum(load(values + block * kBlock), least);
    most = maximum(load(values + block * kBlock), most);
  }
  Real lows[kBlock], highs[kBlock];
  store(lows, least);
  store(highs, most);
  return {*std::min_element(lows, lows + kBlock), *std::max_element(highs, highs + kBlock)};
}

template <class Real, int Dim> class CellList {
 public:
  // It leaves out the points that are too far from all of the targets, as most mirror images are.
  CellList(Points<Real> points, Points<Real> targets, const double* origin, const int64_t* shape,
           double radius)
      : radius_(radius) {
    int32_t cells = 1;
    Real least[Dim], most[Dim];
    for (int axis = 0; axis < Dim; ++axis) {
      // Finer cells trim the runs closer to the search sphere.
      const int split = axis == 0 ? 4 : Dim - 1;
      origin_[axis] = origin[axis];
      per_metre_[axis] = split / radius;
      side_[axis] = radius / split;
      shape_[axis] = split * shape[axis];
      stride_[axis] = cells;
      cells *= shape_[axis];
      const auto range = Range(targets.along(axis), targets.count / kBlock);
      least[axis] = range.first - kReach * radius_;
      most[axis] = range.second + kReach * radius_;
    }
    std::vector<int32_t> keys(points.count, 0);
    for (int axis = 0; axis < Dim; ++axis) {
      int32_t lowest = shape_[axis], highest = -1;
      const Real* along = points.along(axis);
      for (long j = 0; j < points.count; ++j) {
        const int32_t cell = Cell(axis, along[j]);
        const bool is_near = (along[j] >= least[axis]) & (along[j] <= most[axis]);
        keys[j] = (keys[j] + stride_[axis] * cell) | (is_near ? 0 : INT32_MIN);
        lowest = smaller(lowest, cell);
        highest = larger(highest, cell);
      }
      lowest_[axis] = lowest;
      highest_[axis] = highest;
    }
    starts_.assign(cells + 2, 0);
    for (int32_t key : keys)
      if (key >= 0) ++starts_[key + 2];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    index_.resize(starts_.back() + kWidth<Real>);
    for (long j = 0; j < points.count; ++j)
      if (keys[j] >= 0) index_[starts_[keys[j] + 1]++] = j;
    for (int axis = 0; axis < Dim; ++axis) {
      at_[axis].resize(index_.size());
      const Real* along = points.along(axis);
      for (long place = 0; place < starts_.back(); ++place) at_[axis][place] = along[index_[place]];
    }
  }

  // Writes the points within the radius of any member at found[used...]; returns the new `used`.
  long Collect(const Real* const (&members)[Dim], std::vector<int32_t>& found, long used) const {
    const Real reach = kReach * radius_;
    Real least[Dim], most[Dim];
    int32_t low[Dim], high[Dim];
    for (int axis = 0; axis < Dim; ++axis) {
      least[axis] = most[axis] = members[axis][0];
      for (int member = 1; member < kBlock; ++member) {
        least[axis] = std::min(least[axis], members[axis][member]);
        most[axis] = std::max(most[axis], members[axis][member]);
      }
      // A blown-up flow would search the whole tank.
      if (!(most[axis] - least[axis] >= 0)) return used;
      low[axis] = std::max(Cell(axis, least[axis] - reach), lowest_[axis]);
      high[axis] = std::min(Cell(axis, most[axis] + reach), highest_[axis]);
      if (low[axis] > high[axis]) return used;
    }
    Real from[Dim], to[Dim];  // The block's extent, in cells.
    for (int axis = 0; axis < Dim; ++axis) {
      from[axis] = Scaled(axis, least[axis]);
      to[axis] = Scaled(axis, most[axis]);
    }
    auto squared_gap = [&](int axis, Register<Real> cell) {
      const Register<Real> outside = larger(cell - to[axis], (from[axis] - 1) - cell);
      const Register<Real> gap = larger(outside, Register<Real>{}) * side_[axis];
      return gap * gap;
    };
    // Candidates are noted first and tested afterwards, as a loop over each short run would
    // mispredict its end.
    Batches batches;
    int noted = 0;
    auto test_noted = [&] {
      const long room = used + long(noted) * kWidth<Real>;
      if (long(found.size()) < room) found.resize(2 * room);
      used += Test(members, batches, noted, found.data() + used);
      noted = 0;
    };
    auto note = [&](int32_t first, int32_t left) {
      do {
        for (int k = 0; k < kUsualBatches; ++k) {
          batches.first[noted + k] = first + k * kWidth<Real>;
          batches.left_in_run[noted + k] = left - k * kWidth<Real>;
        }
        noted += smaller<unsigned>(unsigned(left + kWidth<Real> - 1) / kWidth<Real>, kUsualBatches);
        first += kUsualBatches * kWidth<Real>;
        left -= kUsualBatches * kWidth<Real>;
        if (noted >= kMostBatches) test_noted();
      } while (left > 0);
    };
    // Rows that lie side by side along the second axis have their runs found together.
    Register<Real> lanes;
    for (int lane = 0; lane < kWidth<Real>; ++lane) lanes[lane] = lane;
    for (int32_t z = Dim == 3 ? low[Dim - 1] : 0; z <= (Dim == 3 ? high[Dim - 1] : 0); ++z) {
      Register<Real> in_layer = reach * reach - Register<Real>{};
      if (Dim == 3) in_layer -= squared_gap(Dim - 1, Real(z) - Register<Real>{});
      for (int32_t y = low[1]; y <= high[1]; y += kWidth<Real>) {
        const Register<Real> in_row = in_layer - squared_gap(1, lanes + Real(y));
        const Register<Real> chord = square_root(larger(in_row, Register<Real>{}));
        const Register<Real> begin = Scaled(0, least[0] - chord);
        const Register<Real> end = in_row >= 0 ? Scaled(0, most[0] + chord) + 1 : begin;
        const int32_t* row = starts_.data() + z * stride_[Dim - 1] + y * stride_[1];
        const int rows = smaller(high[1] + 1 - y, kWidth<Real>);
        for (int lane = 0; lane < rows; ++lane, row += stride_[1]) {
          const int32_t first = row[int32_t(begin[lane])];
          if (const int32_t left = row[int32_t(end[lane])] - first) note(first, left);
        }
      }
    }
    test_noted();
    return used;
  }

 private:
  static constexpr int kUsualBatches = 4, kMostBatches = 128;
  // Each is a register of candidates from a run. The arrays have room for it to pass their end.
  struct Batches {
    int32_t first[kMostBatches + kUsualBatches], left_in_run[kMostBatches + kUsualBatches];
  };
  static constexpr Real kReach = 1.001;  // In radii, with room for rounding.

  // All are measured before any is written. Loads would otherwise wait for stores whose addresses
  // depend on the batch before.
  INLINE long Test(const Real* const (&members)[Dim], const Batches& batches, int noted,
                   int32_t* __restrict out) const {
    if (!noted) return 0;
    Register<Real> own[Dim][kBlock];
    for (int axis = 0; axis < Dim; ++axis)
      for (int member = 0; member < kBlock; ++member)
        own[axis][member] = members[axis][member] - Register<Real>{};
    unsigned chosen[kMostBatches + kUsualBatches];
    for (int k = 0; k < noted; ++k) {
      Register<Real> at[Dim], nearest;
      _Pragma("GCC unroll 3") for (int axis = 0; axis < Dim; ++axis)
        at[axis] = read_register(&at_[axis][batches.first[k]]);
      for (int member = 0; member < kBlock; ++member) {
        Register<Real> gap = at[0] - own[0][member], squared = gap * gap;
        for (int axis = 1; axis < Dim; ++axis) {
          gap = at[axis] - own[axis][member];
          squared += gap * gap;
        }
        nearest = member ? smaller(squared, nearest) : squared;
      }
      const unsigned in_run = (1u << smaller(batches.left_in_run[k], kWidth<Real>)) - 1;
      chosen[k] = Within<Real>(nearest, radius_ * radius_) & in_run;
    }
    long kept = 0;
    const int32_t* index = index_.data();
    for (int k = 0; k < noted; ++k)
      kept += Keep<Real>(chosen[k], index + batches.first[k], out + kept);
    return kept;
  }

  // In cells, and held within the grid. Written so that a NaN lands in cell 0.
  template <class R> INLINE R Scaled(int axis, R x) const {
    const R scaled = (x - origin_[axis]) * per_metre_[axis], top = Real(shape_[axis] - 1) - R{};
    return smaller(larger(scaled, R{}), top);
  }

  int32_t Cell(int axis, Real x) const { return int32_t(Scaled(axis, x)); }

  Real radius_, origin_[Dim], per_metre_[Dim], side_[Dim];
  int32_t shape_[Dim], stride_[Dim];
  int32_t lowest_[Dim], highest_[Dim];  // Of the cells that hold points.
  std::vector<int32_t> starts_, index_;
  std::vector<Real> at_[Dim];
};

template <class Real, int Dim>
void ListNeighbours(Pool& pool, const CellList<Real, Dim>& cells, Points<Real> targets,
                    int32_t* starts, int32_t* indices, long capacity) {
  constexpr long kPiece = 16;   // Blocks that share one scratch buffer.
  constexpr long kBatch = 256;  // Pieces searched before they are copied out; bounds the scratch.
  static thread_local std::vector<std::vector<int32_t>> kept(kBatch);
  auto& scratch = kept;  // The caller's buffers, also when another thread fills them.
  const long blocks = targets.count / kBlock;
  starts[0] = 0;
  for (long base = 0; base < blocks; base += kPiece * kBatch) {
    const long end = std::min(blocks, base + kPiece * kBatch);
    const long pieces = (end - base + kPiece - 1) / kPiece;
    auto first_block = [&](long piece) { return std::min(end, base + piece * kPiece); };
    pool.ForEach(pieces, 1, [&](long first, long last) {
      for (long piece = first; piece < last; ++piece) {
        long used = 0;
        for (long block = first_block(piece); block < first_block(piece + 1); ++block) {
          const Real* members[Dim];
          for (int axis = 0; axis < Dim; ++axis)
            members[axis] = targets.along(axis) + block * kBlock;
          const long before = used;
          used = cells.Collect(members, scratch[piece], used);
          starts[block + 1] = used - before;
        }
      }
    });
    for (long block = base; block < end; ++block)
      starts[block + 1] = std::min<long>(long(starts[block]) + starts[block + 1], INT32_MAX);
    pool.ForEach(pieces, 4, [&](long first, long last) {
      for (long piece = first; piece < last; ++piece) {
        const long from = starts[first_block(piece)];
        const long to = std::min<long>(starts[first_block(piece + 1)], capacity);
        if (to > from) std::copy_n(scratch[piece].data(), to - from, indices + from);
      }
    });
  }
}
