#pragma once

#include <cstddef>
#include <memory>
#include <new>
#include <span>

namespace adacsh {

/// Uninitialised bytes that O_DIRECT accepts on any sector size.
class AlignedBuffer {
 public:
  static constexpr std::size_t alignment = 4096;

  explicit AlignedBuffer(std::size_t size)
      : data_(static_cast<std::byte*>(::operator new(size, std::align_val_t{alignment}))),
        size_(size) {}

  std::span<std::byte> bytes() const { return {data_.get(), size_}; }

 private:
  struct Free {
    void operator()(std::byte* data) const { ::operator delete(data, std::align_val_t{alignment}); }
  };
  std::unique_ptr<std::byte, Free> data_;
  std::size_t size_;
};

}  // namespace adacsh
