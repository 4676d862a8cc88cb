// Lists the neighbours of each block, from sources that are sorted into cells.
// The spans are each block's beginning and end, a counter, and the capacity that was needed.
enum { kTargets, kCellStarts, kByCell, kSorted, kSpans, kIndices, kBuffers };
#include "cells.h"

constexpr int kHeld = 768;  // A longer list is searched for twice, as it is first only counted.

// Counts the sources within the radius of any member, and writes as many as there is room for.
INLINE int collect(const Search& s, const Real (&members)[kDim][kBlock], int* found, int room) {
  const Real radius = s.call.argument[kRadius], reach = Real(1.001) * radius;  // For rounding.
  Real least[kDim], most[kDim], total = 0;
  int low[3] = {}, count[3] = {1, 1, 1};
#pragma unroll
  for (int axis = 0; axis < kDim; ++axis) {
    least[axis] = most[axis] = members[axis][0];
#pragma unroll
    for (int member = 0; member < kBlock; ++member) {
      least[axis] = minimum(least[axis], members[axis][member]);
      most[axis] = maximum(most[axis], members[axis][member]);
      total += members[axis][member];
    }
    low[axis] = int(s.scaled(axis, least[axis] - reach));
    count[axis] = int(s.scaled(axis, most[axis] + reach)) + 1 - low[axis];
  }
  if (!(total - total == 0)) return 0;  // A blown-up flow would search the whole tank.

  int listed = 0;
  for (int first_row = 0; first_row < count[1] * count[2]; first_row += kWarp) {
    // Each lane finds the run of candidates in one row, and then all test each run together.
    const int number = first_row + lane();
    const int cell[3] = {0, low[1] + number % count[1], low[2] + number / count[1]};
    // Member by member, as a block of a wall can have some on either side of the tank.
    Real from = most[0] + reach, to = least[0] - reach;
#pragma unroll
    for (int member = 0; member < kBlock; ++member) {
      Real chord_squared = reach * reach;
#pragma unroll
      for (int axis = 1; axis < kDim; ++axis) {
        const Real above = cell[axis] - s.scaled(axis, members[axis][member]);
        const Real gap = maximum(maximum(above, -1 - above), Real(0));
        const Real metres = gap / s.call.argument[kPerMetre + axis];
        chord_squared -= metres * metres;
      }
      if (chord_squared < 0) continue;
      from = minimum(from, members[0][member] - root(chord_squared));
      to = maximum(to, members[0][member] + root(chord_squared));
    }
    int begin = 0, end = 0;
    if (number < count[1] * count[2] && from <= to) {
      const int* row = s.row(cell[2] * s.cells(1) + cell[1]);
      begin = row[int(s.scaled(0, from))];
      end = row[int(s.scaled(0, to)) + 1];
    }
    for (unsigned runs = __ballot_sync(kAllLanes, begin < end); runs; runs &= runs - 1) {
      const int owner = __ffs(runs) - 1, last = __shfl_sync(kAllLanes, end, owner) - 1;
      for (int first = __shfl_sync(kAllLanes, begin, owner); first <= last; first += kWarp) {
        const int place = minimum(first + lane(), last);
        Real at[kDim], nearest = 2 * radius * radius;
#pragma unroll
        for (int axis = 0; axis < kDim; ++axis) at[axis] = s.coordinate(kSorted, axis, place);
#pragma unroll
        for (int member = 0; member < kBlock; ++member) {
          Real squared = 0;
#pragma unroll
          for (int axis = 0; axis < kDim; ++axis) {
            const Real gap = at[axis] - members[axis][member];
            squared += gap * gap;
          }
          nearest = minimum(nearest, squared);
        }
        const bool is_near = first + lane() <= last && nearest <= radius * radius;
        const unsigned near = __ballot_sync(kAllLanes, is_near);
        const int slot = listed + __popc(near & ((1u << lane()) - 1));
        if (is_near && slot < room) found[slot] = s.data(kByCell)[place];
        listed += __popc(near);
      }
    }
  }
  return listed;
}

KERNEL(0) {
  const Search s{call};
  if (thread_number() < 2) s.data(kSpans)[s.length(kSpans) - 1 - thread_number()] = 0;
}

KERNEL(1) {
  __shared__ int held_by_warp[kThreads / kWarp][kHeld];
  const Search s{call};
  const int block = warp_number();
  if (block >= s.length(kTargets) / kBlock) return;
  Real members[kDim][kBlock];
#pragma unroll
  for (int axis = 0; axis < kDim; ++axis)
#pragma unroll
    for (int member = 0; member < kBlock; ++member)
      members[axis][member] = s.coordinate(kTargets, axis, block * kBlock + member);

  int *held = held_by_warp[threadIdx.x / kWarp], *spans = s.data(kSpans);
  const int count = collect(s, members, held, kHeld);
  __syncwarp();
  const long long wanted = take_room((unsigned*)spans + s.length(kSpans) - 2, count);
  const long long capacity = s.length(kIndices);
  const int begin = wanted < capacity ? wanted : capacity;
  const int room = minimum(count, int(capacity) - begin);
  if (lane() == 0) {
    spans[2 * block] = begin;
    spans[2 * block + 1] = begin + room;
    const int needed = wanted + count < 0x7fffffff ? wanted + count : 0x7fffffff;
    if (count) atomicMax(spans + s.length(kSpans) - 1, needed);
  }
  int* list = s.data(kIndices) + begin;
  if (room > kHeld)
    collect(s, members, list, room);
  else
    for (int k = lane(); k < room; k += kWarp) list[k] = held[k];
}
