#pragma once

#include <cstddef>
#include <memory>
#include <span>

#include "adacsh/base/result.hpp"

namespace adacsh {

/// Uninitialised bytes for a request, aligned as an `AlignedBuffer`. Freed buffers go to a pool
/// that the whole process shares, because malloc gives large ones back to the system, and faulting
/// them in again costs more than filling them.
class PooledBuffer {
 public:
  static Result<PooledBuffer> allocate(std::size_t size);

  std::span<std::byte> bytes() const { return {data_.get(), data_.get_deleter().size}; }

  /// The most bytes that the pool keeps: none until this is called.
  static void set_pool_bytes(std::size_t bytes);
  static void empty_pool();

 private:
  struct GiveBack {
    std::size_t size;
    void operator()(std::byte* data) const;
  };

  PooledBuffer(void* data, std::size_t size) : data_(static_cast<std::byte*>(data), {size}) {}

  std::unique_ptr<std::byte, GiveBack> data_;
};

}  // namespace adacsh
