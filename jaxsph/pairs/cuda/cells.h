// The cells that sort.h fills and that collect.h searches. `Real`, `kDim` and the names of the
// buffers are defined before this is included.
//
// Room is handed out by atomic sums of integers, so where a row of cells or a list lies differs
// from run to run. What it holds, and in which order, does not.
#include "warp.h"

enum { kOrigin = 0, kPerMetre = kDim, kShape = 2 * kDim, kRadius = 3 * kDim, kArguments };
using Call = CallOf<Real, kBuffers, kArguments>;

struct Search {
  const Call& call;

  template <class T = int> INLINE T* data(int k) const { return (T*)Buffers{call.buffer}[k]; }
  INLINE int length(int k) const { return Lengths{call.buffer}[k]; }
  INLINE Real coordinate(int k, int axis, int n) const { return data<Real>(k)[axis * length(k) + n]; }
  INLINE int cells(int axis) const { return int(call.argument[kShape + axis]); }
  // A row of cells along x has one more entry, for its end. A counter follows the last row.
  INLINE int* row(int number) const { return data(kCellStarts) + number * (cells(0) + 1); }
  INLINE int rows() const { return cells(1) * (kDim == 3 ? cells(kDim - 1) : 1); }

  // In cells, and held within the grid.
  INLINE Real scaled(int axis, Real x) const {
    const Real place = (x - call.argument[kOrigin + axis]) * call.argument[kPerMetre + axis];
    return minimum(maximum(place, Real(0)), call.argument[kShape + axis] - 1);
  }
};

// Room for `count` more, of which every lane learns the start.
INLINE unsigned take_room(unsigned* counter, int count) {
  return __shfl_sync(kAllLanes, lane() == 0 && count ? atomicAdd(counter, unsigned(count)) : 0u, 0);
}
