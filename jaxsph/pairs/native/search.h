// The cell-list neighbour search. Cells merge along x, so a block reads a few contiguous runs.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "lanes.h"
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

// Of the first `count` lanes, writes the index of each that is within the limit; returns how many.
// Up to a whole register may be written.
template <class Real>
INLINE int KeepWithin(Register<Real> squared, Real limit, int count, const int32_t* index,
                      int32_t* out) {
#ifdef __AVX512F__
  if constexpr (kWidth<Real> == 16) {
    const __mmask16 near =
        _mm512_mask_cmp_ps_mask((1 << count) - 1, squared, _mm512_set1_ps(limit), _CMP_LE_OQ);
    _mm512_storeu_si512(out, _mm512_maskz_compress_epi32(near, _mm512_loadu_si512(index)));
    return __builtin_popcount(near);
  }
#elif defined(__AVX2__)
  if constexpr (kWidth<Real> == 8) {
    const int near = _mm256_movemask_ps((__m256)(squared <= limit)) & ((1 << count) - 1);
    const __m256i lanes = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(kChosenLanes[near]));
    const __m256i all = _mm256_loadu_si256((const __m256i*)index);
    _mm256_storeu_si256((__m256i*)out, _mm256_permutevar8x32_epi32(all, lanes));
    return __builtin_popcount(near);
  }
#endif
  const auto near = squared <= limit;
  int kept = 0;
  for (int lane = 0; lane < kWidth<Real>; ++lane) {
    out[kept] = index[lane];
    kept += near[lane] & (lane < count);
  }
  return kept;
}

template <class Real, int Dim> class CellList {
 public:
  CellList(const Real* points, long count, const double* origin, const int64_t* shape,
           double radius)
      : radius_(radius), index_(count + kWidth<Real>) {
    long cells = 1;
    for (int axis = 0; axis < Dim; ++axis) {
      // Finer cells trim the runs closer to the search sphere.
      const int split = axis == 0 ? 4 : Dim - 1;
      at_[axis].resize(index_.size());
      origin_[axis] = origin[axis];
      per_metre_[axis] = split / radius;
      side_[axis] = radius / split;
      shape_[axis] = split * shape[axis];
      stride_[axis] = cells;
      cells *= shape_[axis];
    }
    std::vector<int32_t> keys(count, 0);
    for (int axis = 0; axis < Dim; ++axis) {
      int32_t lowest = shape_[axis], highest = -1;
      for (long j = 0; j < count; ++j) {
        const int32_t cell = Cell(axis, points[axis * count + j]);
        keys[j] += stride_[axis] * cell;
        lowest = std::min(lowest, cell);
        highest = std::max(highest, cell);
      }
      lowest_[axis] = lowest;
      highest_[axis] = highest;
    }
    starts_.assign(cells + 2, 0);
    for (int32_t key : keys) ++starts_[key + 2];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    for (long j = 0; j < count; ++j) {
      const long place = starts_[keys[j] + 1]++;
      index_[place] = j;
      for (int axis = 0; axis < Dim; ++axis) at_[axis][place] = points[axis * count + j];
    }
  }

  // Writes the points within the radius of any member at found[used...]; returns the new `used`.
  long Collect(const Real* const (&members)[Dim], std::vector<int32_t>& found, long used) const {
    const Real reach = Real(1.001) * radius_;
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
    auto squared_gap = [&](int axis, int32_t cell) {
      const Real before = cell - Scaled(axis, most[axis]);
      const Real behind = Scaled(axis, least[axis]) - (cell + 1);
      const Real gap = std::max({before, behind, Real(0)}) * side_[axis];
      return gap * gap;
    };
    // Candidates are noted first and tested afterwards, as a loop over each short run would
    // mispredict its end.
    Batch batches[kMostBatches + kUsualBatches];
    int noted = 0;
    auto test_noted = [&] {
      const long room = used + long(noted) * kWidth<Real>;
      if (long(found.size()) < room) found.resize(2 * room);
      used += Test(members, batches, noted, found.data() + used);
      noted = 0;
    };
    for (int32_t z = low[Dim - 1]; z <= high[Dim - 1]; ++z) {
      const Real in_layer = reach * reach - squared_gap(Dim - 1, z);
      for (int32_t y = Dim == 3 ? low[1] : 0; y <= (Dim == 3 ? high[1] : 0); ++y) {
        const int32_t* row = starts_.data() + z * stride_[Dim - 1] + y * stride_[1];
        if (row[low[0]] == row[high[0] + 1]) continue;
        const Real in_row = in_layer - (Dim == 3 ? squared_gap(1, y) : 0);
        const Real chord = std::sqrt(larger(in_row, Real(0)));
        int32_t first = row[Cell(0, least[0] - chord)];
        int32_t left = (row[Cell(0, most[0] + chord) + 1] - first) * (in_row >= 0);
        do {
          for (int k = 0; k < kUsualBatches; ++k)
            batches[noted + k] = {first + k * kWidth<Real>, left - k * kWidth<Real>};
          noted += smaller((left + kWidth<Real> - 1) / kWidth<Real>, kUsualBatches);
          first += kUsualBatches * kWidth<Real>;
          left -= kUsualBatches * kWidth<Real>;
          if (noted >= kMostBatches) test_noted();
        } while (left > 0);
      }
    }
    test_noted();
    return used;
  }

 private:
  // A register of candidates from a run. The arrays have room for it to pass their end.
  struct Batch {
    int32_t first, left_in_run;
  };
  static constexpr int kUsualBatches = 4, kMostBatches = 128;

  INLINE long Test(const Real* const (&members)[Dim], const Batch* batches, int noted,
                   int32_t* __restrict out) const {
    long kept = 0;
    for (const Batch* batch = batches; batch < batches + noted; ++batch) {
      Register<Real> at[Dim], nearest = Real(INFINITY) - Register<Real>{};
      for (int axis = 0; axis < Dim; ++axis)
        __builtin_memcpy(&at[axis], &at_[axis][batch->first], sizeof nearest);
      for (int member = 0; member < kBlock; ++member) {
        Register<Real> squared{};
        for (int axis = 0; axis < Dim; ++axis) {
          const Register<Real> gap = at[axis] - members[axis][member];
          squared += gap * gap;
        }
        nearest = smaller(squared, nearest);
      }
      const int count = smaller(batch->left_in_run, kWidth<Real>);
      const int32_t* index = &index_[batch->first];
      kept += KeepWithin<Real>(nearest, radius_ * radius_, count, index, out + kept);
    }
    return kept;
  }

  // In cells, and held within the grid. Written so that a NaN lands in cell 0.
  Real Scaled(int axis, Real x) const {
    const Real scaled = (x - origin_[axis]) * per_metre_[axis], top = shape_[axis] - 1;
    return smaller(larger(scaled, Real(0)), top);
  }

  int32_t Cell(int axis, Real x) const { return int32_t(Scaled(axis, x)); }

  Real radius_, origin_[Dim], per_metre_[Dim], side_[Dim];
  int32_t shape_[Dim], stride_[Dim];
  int32_t lowest_[Dim], highest_[Dim];  // Of the cells that hold points.
  std::vector<int32_t> starts_, index_;
  std::vector<Real> at_[Dim];
};

template <class Real, int Dim>
void ListNeighbours(Pool& pool, const CellList<Real, Dim>& cells, const Real* targets, long count,
                    int32_t* starts, int32_t* indices, long capacity) {
  constexpr long kPiece = 16;   // Blocks that share one scratch buffer.
  constexpr long kBatch = 256;  // Pieces searched before they are copied out; bounds the scratch.
  static thread_local std::vector<std::vector<int32_t>> kept(kBatch);
  auto& scratch = kept;  // The caller's buffers, also when another thread fills them.
  const long blocks = count / kBlock;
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
            members[axis] = targets + axis * count + block * kBlock;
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
