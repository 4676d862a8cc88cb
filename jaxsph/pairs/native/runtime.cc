// The native back end's XLA custom calls: sorting, the neighbour search, and a sweep that runs
// a generated kernel over blocks of particles.
#include <shared_mutex>
#include <unordered_map>

#include "search.h"
#include "threads.h"
#include "xla/ffi/api/ffi.h"

namespace ffi = xla::ffi;

namespace {

using Kernel = void (*)(void* const* buffers, const long* lengths, long first, long last);

Pool* pool = nullptr;
std::shared_mutex kernels_lock;
std::unordered_map<int64_t, Kernel> kernels;

ffi::Error Sweep(ffi::RemainingArgs inputs, ffi::RemainingRets outputs, int64_t key) {
  Kernel kernel;
  {
    std::shared_lock<std::shared_mutex> lock(kernels_lock);
    const auto found = kernels.find(key);
    if (found == kernels.end())
      return ffi::Error::Internal("This program was traced in another process; trace it again.");
    kernel = found->second;
  }
  std::vector<void*> buffers;
  std::vector<long> lengths;
  buffers.reserve(inputs.size() + outputs.size());
  lengths.reserve(inputs.size() + outputs.size());
  auto add = [&](const ffi::AnyBuffer& buffer) {
    buffers.push_back(buffer.untyped_data());
    lengths.push_back(buffer.dimensions().back());
  };
  for (size_t k = 0; k < inputs.size(); ++k) add(*inputs.get<ffi::AnyBuffer>(k));
  for (size_t k = 0; k < outputs.size(); ++k) add(**outputs.get<ffi::AnyBuffer>(k));
  const long blocks = lengths.back() / kBlock;
  pool->ForEach(blocks, std::clamp<long>(blocks / 128, 8, 64), [&](long first, long last) {
    kernel(buffers.data(), lengths.data(), first, last);
  });
  return ffi::Error::Success();
}

ffi::Error Search(ffi::AnyBuffer targets, ffi::AnyBuffer sources, ffi::ResultBuffer<ffi::S32> starts,
                  ffi::ResultBuffer<ffi::S32> indices, ffi::Span<const double> origin,
                  ffi::Span<const int64_t> shape, double radius) {
  auto run = [&](auto real, auto dim) {
    using Real = decltype(real);
    auto points = [](const ffi::AnyBuffer& buffer) {
      return Points<Real>{static_cast<const Real*>(buffer.untyped_data()),
                          buffer.dimensions().back()};
    };
    const CellList<Real, decltype(dim)::value> cells(points(sources), points(targets),
                                                     origin.begin(), shape.begin(), radius);
    ListNeighbours(*pool, cells, points(targets), starts->typed_data(), indices->typed_data(),
                   indices->element_count());
  };
  auto run_in_dimension = [&](auto real) {
    shape.size() == 2 ? run(real, std::integral_constant<int, 2>())
                      : run(real, std::integral_constant<int, 3>());
  };
  targets.element_type() == ffi::F32 ? run_in_dimension(float()) : run_in_dimension(double());
  return ffi::Error::Success();
}

// A stable radix sort of non-negative keys.
ffi::Error Order(ffi::Buffer<ffi::S32> keys, ffi::ResultBuffer<ffi::S32> order) {
  constexpr int kBits = 11, kMask = (1 << kBits) - 1;
  const int32_t* key = keys.typed_data();
  std::vector<int32_t> from(keys.element_count()), to(from.size());
  std::iota(from.begin(), from.end(), 0);
  for (int shift = 0; shift < 31; shift += kBits, from.swap(to)) {
    int32_t starts[kMask + 2] = {};
    for (int32_t index : from) ++starts[(key[index] >> shift & kMask) + 1];
    std::partial_sum(std::begin(starts), std::end(starts), starts);
    for (int32_t index : from) to[starts[key[index] >> shift & kMask]++] = index;
  }
  std::copy(from.begin(), from.end(), order->typed_data());
  return ffi::Error::Success();
}

}  // namespace

extern "C" void jaxsph_start(int threads) { pool = new Pool(threads); }

extern "C" void jaxsph_add_kernel(int64_t key, Kernel kernel) {
  std::unique_lock<std::shared_mutex> lock(kernels_lock);
  kernels[key] = kernel;
}

XLA_FFI_DEFINE_HANDLER_SYMBOL(
    jaxsph_sweep, Sweep, ffi::Ffi::Bind().RemainingArgs().RemainingRets().Attr<int64_t>("key"));

XLA_FFI_DEFINE_HANDLER_SYMBOL(
    jaxsph_order, Order,
    ffi::Ffi::Bind().Arg<ffi::Buffer<ffi::S32>>().Ret<ffi::Buffer<ffi::S32>>());

XLA_FFI_DEFINE_HANDLER_SYMBOL(jaxsph_search, Search,
                              ffi::Ffi::Bind()
                                  .Arg<ffi::AnyBuffer>()
                                  .Arg<ffi::AnyBuffer>()
                                  .Ret<ffi::Buffer<ffi::S32>>()
                                  .Ret<ffi::Buffer<ffi::S32>>()
                                  .Attr<ffi::Span<const double>>("origin")
                                  .Attr<ffi::Span<const int64_t>>("shape")
                                  .Attr<double>("radius"));
