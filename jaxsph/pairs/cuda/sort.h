// Sorts the sources of a search into cells, by counting.
enum { kSources, kCellStarts, kByCell, kSorted, kArrival, kByArrival, kBuffers };
#include "cells.h"

  // Its entry of the cells' starts, or null if there is no such source or it is not finite.
  INLINE int* cell_of(const Search& s, int source) {
    if (source >= s.length(kSources)) return nullptr;
    int cell[3] = {};
    Real total = 0;
#pragma unroll
    for (int axis = 0; axis < kDim; ++axis) {
      const Real x = s.coordinate(kSources, axis, source);
      cell[axis] = int(s.scaled(axis, x));
      total += x;
    }
    return total - total == 0 ? s.row(cell[2] * s.cells(1) + cell[1]) + cell[0] : nullptr;
  }

KERNEL(0) {
  const Search s{call};
  if (thread_number() < s.length(kCellStarts)) s.data(kCellStarts)[thread_number()] = 0;
}

KERNEL(1) {
  const Search s{call};
  if (int* count = cell_of(s, thread_number())) s.data(kArrival)[thread_number()] = atomicAdd(count, 1);
}

// A warp turns the counts of a row into starts.
KERNEL(2) {
  const Search s{call};
  if (warp_number() >= s.rows()) return;
  int* row = s.row(warp_number());
  int total = 0;
  for (int x = lane(); x < s.cells(0); x += kWarp) total += row[x];
  for (int apart = 1; apart < kWarp; apart *= 2) total += __shfl_xor_sync(kAllLanes, total, apart);
  if (total == 0) return;
  int start = take_room((unsigned*)s.row(s.rows()), total);
  for (int first = 0; first <= s.cells(0); first += kWarp) {
    const int x = first + lane(), count = x <= s.cells(0) ? row[x] : 0;
    int through = count;
    for (int apart = 1; apart < kWarp; apart *= 2) {
      const int earlier = __shfl_sync(kAllLanes, through, maximum(lane() - apart, 0));
      if (lane() >= apart) through += earlier;
    }
    if (x <= s.cells(0)) row[x] = start + through - count;
    start += __shfl_sync(kAllLanes, through, kWarp - 1);
  }
}

KERNEL(3) {
  const Search s{call};
  const int source = thread_number();
  if (const int* start = cell_of(s, source)) s.data(kByArrival)[*start + s.data(kArrival)[source]] = source;
}

// Within a cell, the sources go in the order of their numbers.
KERNEL(4) {
  const Search s{call};
  const int source = thread_number(), *start = cell_of(s, source);
  if (!start) return;
  int place = start[0];
  for (int k = start[0]; k < start[1]; ++k) place += s.data(kByArrival)[k] < source;
  s.data(kByCell)[place] = source;
#pragma unroll
  for (int axis = 0; axis < kDim; ++axis)
    s.data<Real>(kSorted)[axis * s.length(kSorted) + place] = s.coordinate(kSources, axis, source);
}
