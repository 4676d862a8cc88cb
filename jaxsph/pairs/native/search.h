// The cell-list neighbour search. Cells merge along x, so a block reads a few contiguous runs.
#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <vector>

#include "lanes.h"
#include "threads.h"

template <class Real, int Dim> class CellList {
 public:
  CellList(const Real* points, long count, const double* origin, const int64_t* shape,
           double radius)
      : radius_(radius), sorted_(count) {
    long cells = 1;
    for (int axis = 0; axis < Dim; ++axis) {
      // Finer cells trim the runs closer to the search sphere.
      const int split = axis == 0 ? 4 : Dim - 1;
      origin_[axis] = origin[axis];
      per_metre_[axis] = split / radius;
      shape_[axis] = split * shape[axis];
      stride_[axis] = cells;
      cells *= shape_[axis];
    }
    std::vector<int32_t> keys(count, 0);
    for (int axis = 0; axis < Dim; ++axis)
      for (long j = 0; j < count; ++j) keys[j] += stride_[axis] * Cell(axis, points[axis * count + j]);
    starts_.assign(cells + 2, 0);
    for (int32_t key : keys) ++starts_[key + 2];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    for (long j = 0; j < count; ++j) {
      Point& point = sorted_[starts_[keys[j] + 1]++];
      point.index = j;
      for (int axis = 0; axis < Dim; ++axis) point.at[axis] = points[axis * count + j];
    }
  }

  // Writes the points within the radius of any member at found[used...]; returns the new `used`.
  long Collect(const Lanes<Real> (&members)[Dim], std::vector<int32_t>& found, long used) const {
    int32_t low[Dim], high[Dim];
    for (int axis = 0; axis < Dim; ++axis) {
      Real least = members[axis][0], most = least;
      for (int lane = 1; lane < kBlock; ++lane) {
        least = std::min<Real>(least, members[axis][lane]);
        most = std::max<Real>(most, members[axis][lane]);
      }
      if (!(most - least >= 0)) return used;  // A blown-up flow would search the whole tank.
      low[axis] = Cell(axis, least - Real(1.001) * radius_);
      high[axis] = Cell(axis, most + Real(1.001) * radius_);
    }
    const Lanes<Real> limit = splat<Real>(radius_ * radius_);
    for (long z = low[Dim - 1]; z <= high[Dim - 1]; ++z) {
      for (long y = Dim == 3 ? low[1] : 0; y <= (Dim == 3 ? high[1] : 0); ++y) {
        const long row = z * stride_[Dim - 1] + y * stride_[1];
        const long first = starts_[row + low[0]], last = starts_[row + high[0] + 1];
        if (long(found.size()) < used + last - first) found.resize(2 * (used + last - first));
        int32_t* out = found.data();
        for (long k = first; k < last; ++k) {
          Lanes<Real> squared{};
          for (int axis = 0; axis < Dim; ++axis) {
            const Lanes<Real> gap = members[axis] - splat(sorted_[k].at[axis]);
            squared = squared + gap * gap;
          }
          out[used] = sorted_[k].index;
          used += any(squared <= limit);
        }
      }
    }
    return used;
  }

 private:
  struct Point {
    Real at[Dim];
    int32_t index;
  };

  // Written so that a NaN lands in cell 0.
  int32_t Cell(int axis, Real x) const {
    const Real scaled = (x - origin_[axis]) * per_metre_[axis], top = shape_[axis] - 1;
    const Real above = scaled > 0 ? scaled : 0;
    return int32_t(above < top ? above : top);
  }

  Real radius_, origin_[Dim], per_metre_[Dim];
  int32_t shape_[Dim], stride_[Dim];
  std::vector<int32_t> starts_;
  std::vector<Point> sorted_;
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
          Lanes<Real> members[Dim];
          for (int axis = 0; axis < Dim; ++axis)
            members[axis] = load(targets + axis * count + block * kBlock);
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
