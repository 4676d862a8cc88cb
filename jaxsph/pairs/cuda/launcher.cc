// The CUDA back end's one XLA custom call, which launches a program's kernels in turn. It is given
// the driver's functions, so it builds without any of CUDA's headers or libraries.
#include <cstring>
#include <mutex>
#include <shared_mutex>
#include <string>
#include <unordered_map>
#include <vector>

#include "xla/ffi/api/ffi.h"

namespace ffi = xla::ffi;

namespace {

using LaunchKernel = int (*)(void* kernel, unsigned grid_x, unsigned grid_y, unsigned grid_z,
                             unsigned block_x, unsigned block_y, unsigned block_z,
                             unsigned shared_bytes, void* stream, void** parameters, void** extra);
using GetErrorString = int (*)(int status, const char** text);

struct Program {
  LaunchKernel launch;
  GetErrorString describe;
  std::vector<void*> kernels;
};

// As in warp.h.
constexpr int kThreads = 64;
struct Buffer {
  char* data;
  long long stride, length;
};
constexpr size_t kParameterBytes = 4096;
constexpr int64_t kMostTanks = 65535;  // The limit of a grid's second axis.

std::shared_mutex programs_lock;
std::unordered_map<int64_t, Program> programs;

// Each `vmap` puts one more axis in front of every buffer, of length 1 where it is not mapped.
int64_t Stride(const ffi::AnyBuffer& buffer, int axis) {
  const auto shape = buffer.dimensions();
  int64_t bytes = shape[axis] > 1 ? ffi::ByteWidth(buffer.element_type()) : 0;
  for (size_t later = axis + 1; later < shape.size(); ++later) bytes *= shape[later];
  return bytes;
}

ffi::Error Launch(void* stream, ffi::RemainingArgs inputs, ffi::RemainingRets outputs, int64_t key,
                  int64_t last_rank, ffi::Span<const int64_t> threads,
                  ffi::Span<const uint8_t> arguments) {
  std::shared_lock<std::shared_mutex> lock(programs_lock);
  const auto found = programs.find(key);
  if (found == programs.end())
    return ffi::Error::Internal("This program was traced in another process; trace it again.");
  const Program& program = found->second;

  std::vector<ffi::AnyBuffer> buffers;
  for (size_t k = 0; k < inputs.size(); ++k) buffers.push_back(*inputs.get<ffi::AnyBuffer>(k));
  for (size_t k = 0; k < outputs.size(); ++k) buffers.push_back(**outputs.get<ffi::AnyBuffer>(k));
  if (buffers.size() * sizeof(Buffer) + arguments.size() > kParameterBytes)
    return ffi::Error::Internal("This sum has too many fields for a CUDA kernel.");
  Buffer call[kParameterBytes / sizeof(Buffer) + 1] = {};
  std::memcpy(call + buffers.size(), arguments.begin(), arguments.size());
  void* parameters[] = {call};

  // One launch covers the longest mapped axis. Any others are looped over.
  const auto shape = buffers.back().dimensions();
  const int axes = shape.size() - last_rank;
  int longest = 0;
  int64_t tanks = 1;
  for (int axis = 0; axis < axes; ++axis) {
    tanks *= shape[axis];
    if (shape[axis] > shape[longest]) longest = axis;
  }
  const int64_t in_row = axes ? shape[longest] : 1;
  for (int64_t done = 0, together; done < tanks; done += together) {
    together = std::min(in_row - done % in_row, kMostTanks);
    for (size_t k = 0; k < buffers.size(); ++k) {
      const ffi::AnyBuffer& buffer = buffers[k];
      const int64_t stride = axes ? Stride(buffer, longest) : 0;
      char* data = static_cast<char*>(buffer.untyped_data()) + done % in_row * stride;
      for (int64_t axis = 0, rest = done / in_row; axis < axes; ++axis) {
        if (axis == longest) continue;
        data += rest % shape[axis] * Stride(buffer, axis);
        rest /= shape[axis];
      }
      call[k] = {data, stride, buffer.dimensions().back()};
    }
    for (size_t k = 0; k < program.kernels.size(); ++k) {
      if (threads[k] == 0) continue;
      const unsigned groups = (threads[k] + kThreads - 1) / kThreads;
      const int status = program.launch(program.kernels[k], groups, together, 1, kThreads, 1, 1, 0,
                                        stream, parameters, nullptr);
      if (status == 0) continue;
      const char* text = nullptr;
      program.describe(status, &text);
      return ffi::Error::Internal(std::string("A CUDA kernel did not start: ") + (text ? text : "?"));
    }
  }
  return ffi::Error::Success();
}

// XLA has no streams on a CPU, where the stand-in driver runs.
ffi::Error LaunchOnCpu(ffi::RemainingArgs inputs, ffi::RemainingRets outputs, int64_t key,
                       int64_t last_rank, ffi::Span<const int64_t> threads,
                       ffi::Span<const uint8_t> arguments) {
  return Launch(nullptr, inputs, outputs, key, last_rank, threads, arguments);
}

template <class Binding> auto WithCall(Binding&& binding) {
  return std::move(binding)
      .RemainingArgs()
      .RemainingRets()
      .template Attr<int64_t>("key")
      .template Attr<int64_t>("last_rank")
      .template Attr<ffi::Span<const int64_t>>("threads")
      .template Attr<ffi::Span<const uint8_t>>("arguments");
}

}  // namespace

extern "C" void jaxsph_add_program(int64_t key, LaunchKernel launch, GetErrorString describe,
                                   void** kernels, int count) {
  std::unique_lock<std::shared_mutex> lock(programs_lock);
  programs[key] = {launch, describe, std::vector<void*>(kernels, kernels + count)};
}

// It only launches kernels, so XLA may record it in a CUDA graph with the rest of a time step.
XLA_FFI_DEFINE_HANDLER_SYMBOL(jaxsph_launch_CUDA, Launch,
                              WithCall(ffi::Ffi::Bind().Ctx<ffi::PlatformStream<void*>>()),
                              {ffi::Traits::kCmdBufferCompatible});

XLA_FFI_DEFINE_HANDLER_SYMBOL(jaxsph_launch_cpu, LaunchOnCpu, WithCall(ffi::Ffi::Bind()));
