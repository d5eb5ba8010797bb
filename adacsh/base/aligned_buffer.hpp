#pragma once

#include <cerrno>
#include <cstddef>
#include <memory>
#include <new>
#include <span>

#include "adacsh/base/result.hpp"

namespace adacsh {

/// Uninitialised bytes that O_DIRECT accepts on any sector size.
class AlignedBuffer {
 public:
  static constexpr std::size_t alignment = 4096;

  explicit AlignedBuffer(std::size_t size)
      : data_(static_cast<std::byte*>(::operator new(size, std::align_val_t{alignment}))),
        size_(size) {}

  /// For a buffer whose size a request decides, so that a lack of memory fails only that request.
  static Result<AlignedBuffer> allocate(std::size_t size) {
    void* const data = ::operator new(size, std::align_val_t{alignment}, std::nothrow);
    if (data == nullptr) return fail(ENOMEM, "out of memory");
    return AlignedBuffer(static_cast<std::byte*>(data), size);
  }

  std::span<std::byte> bytes() const { return {data_.get(), size_}; }

 private:
  AlignedBuffer(std::byte* data, std::size_t size) : data_(data), size_(size) {}

  struct Free {
    void operator()(std::byte* data) const { ::operator delete(data, std::align_val_t{alignment}); }
  };
  std::unique_ptr<std::byte, Free> data_;
  std::size_t size_;
};

}  // namespace adacsh
