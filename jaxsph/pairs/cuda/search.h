// The neighbour search, as six kernels. The first five sort the sources into cells, and in the last
// a warp collects for each block. `Real` and `kDim` are defined before this is included.
//
// Room is handed out by atomic sums of integers, so where a row of cells or a list lies differs
// from run to run. What it holds, and in which order, does not.
#include "warp.h"

enum { kTargets, kSources, kSpans, kIndices, kCellStarts, kArrival, kByArrival, kByCell, kSorted, kBuffers };
enum { kOrigin = 0, kPerMetre = kDim, kShape = 2 * kDim, kRadius = 3 * kDim, kArguments };
using Call = CallOf<Real, kBuffers, kArguments>;

constexpr int kHeld = 768;  // A longer list is searched for twice, as it is first only counted.

struct Search {
  const Call& call;

  template <class T = int> INLINE T* data(int k) const { return (T*)Buffers{call.buffer}[k]; }
  INLINE int length(int k) const { return Lengths{call.buffer}[k]; }
  INLINE Real coordinate(int k, int axis, int n) const { return data<Real>(k)[axis * length(k) + n]; }
  INLINE int cells(int axis) const { return int(call.argument[kShape + axis]); }
  // A row of cells along x has one more entry, for its end. Two counters follow the last row.
  INLINE int* row(int number) const { return data(kCellStarts) + number * (cells(0) + 1); }
  INLINE int rows() const { return cells(1) * (kDim == 3 ? cells(kDim - 1) : 1); }
  INLINE unsigned* counter(int k) const { return (unsigned*)row(rows()) + k; }

  // In cells, and held within the grid.
  INLINE Real scaled(int axis, Real x) const {
    const Real place = (x - call.argument[kOrigin + axis]) * call.argument[kPerMetre + axis];
    return minimum(maximum(place, Real(0)), call.argument[kShape + axis] - 1);
  }

  // Its entry of the cells' starts, or null if there is no such source or it is not finite.
  INLINE int* cell_of(int source) const {
    if (source >= length(kSources)) return nullptr;
    int cell[3] = {};
    Real total = 0;
#pragma unroll
    for (int axis = 0; axis < kDim; ++axis) {
      const Real x = coordinate(kSources, axis, source);
      cell[axis] = int(scaled(axis, x));
      total += x;
    }
    return total - total == 0 ? row(cell[2] * cells(1) + cell[1]) + cell[0] : nullptr;
  }
};

// Room for `count` more, of which every lane learns the start.
INLINE unsigned take_room(unsigned* counter, int count) {
  return __shfl_sync(kAllLanes, lane() == 0 && count ? atomicAdd(counter, unsigned(count)) : 0u, 0);
}

KERNEL(0) {
  const Search s{call};
  if (thread_number() < s.length(kCellStarts)) s.data(kCellStarts)[thread_number()] = 0;
  if (thread_number() == 0) s.data(kSpans)[s.length(kSpans) - 1] = 0;
}

KERNEL(1) {
  const Search s{call};
  if (int* count = s.cell_of(thread_number())) s.data(kArrival)[thread_number()] = atomicAdd(count, 1);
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
  int start = take_room(s.counter(0), total);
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
  if (const int* start = s.cell_of(source)) s.data(kByArrival)[*start + s.data(kArrival)[source]] = source;
}

// Within a cell, the sources go in the order of their numbers.
KERNEL(4) {
  const Search s{call};
  const int source = thread_number(), *start = s.cell_of(source);
  if (!start) return;
  int place = start[0];
  for (int k = start[0]; k < start[1]; ++k) place += s.data(kByArrival)[k] < source;
  s.data(kByCell)[place] = source;
#pragma unroll
  for (int axis = 0; axis < kDim; ++axis)
    s.data<Real>(kSorted)[axis * s.length(kSorted) + place] = s.coordinate(kSources, axis, source);
}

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
    Real chord_squared = reach * reach;
#pragma unroll
    for (int axis = 1; axis < kDim; ++axis) {
      const Real above = cell[axis] - s.scaled(axis, most[axis]);
      const Real below = s.scaled(axis, least[axis]) - 1 - cell[axis];
      const Real gap = maximum(maximum(above, below), Real(0)) / s.call.argument[kPerMetre + axis];
      chord_squared -= gap * gap;
    }
    int begin = 0, end = 0;
    if (number < count[1] * count[2] && chord_squared >= 0) {
      const int* row = s.row(cell[2] * s.cells(1) + cell[1]);
      begin = row[int(s.scaled(0, least[0] - root(chord_squared)))];
      end = row[int(s.scaled(0, most[0] + root(chord_squared))) + 1];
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

KERNEL(5) {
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
  const long long wanted = take_room(s.counter(1), count), capacity = s.length(kIndices);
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
