#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <span>
#include <type_traits>

#include "adacsh/base/try.hpp"

namespace adacsh {

/// Zeroed private memory, on transparent huge pages as far as it fills them.
class Pages {
 public:
  Pages() = default;
  static Result<Pages> allocate(std::size_t bytes);

  void* data() const { return data_.get(); }
  /// Grows to `bytes` without a copy, and may move. After a failure nothing has changed.
  Result<> extend(std::size_t bytes);
  /// Gives back the whole pages within the range, which then read as zero bytes.
  void discard(std::size_t offset, std::size_t bytes) const;
  /// Spares other threads the page faults of the range, if the kernel can. It changes no byte.
  void fault_in(std::size_t offset, std::size_t bytes) const;

 private:
  struct Unmap {
    std::size_t bytes;
    void operator()(void* data) const;
  };
  std::unique_ptr<void, Unmap> data_{nullptr, Unmap{0}};
};

/// A large table that is read at random. Its elements start as zero bytes.
template <typename T>
class PageArray {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  PageArray() = default;

  static Result<PageArray> allocate(std::size_t size) {
    PageArray array;
    array.pages_ = ADACSH_TRY(Pages::allocate(size * sizeof(T)));
    array.elements_ = {static_cast<T*>(array.pages_.data()), size};
    return array;
  }

  /// As `Pages::extend`. Does nothing if the array has `size` elements already.
  Result<> extend(std::size_t size) {
    if (size <= elements_.size()) return {};
    ADACSH_TRY(pages_.extend(size * sizeof(T)));
    elements_ = {static_cast<T*>(pages_.data()), size};
    return {};
  }
  /// As `Pages::discard`.
  /// As `Pages::fault_in`, for those of the elements that exist.
  void fault_in(std::size_t first, std::size_t count) const {
    if (first < size())
      pages_.fault_in(first * sizeof(T), std::min(count, size() - first) * sizeof(T));
  }
  void discard(std::size_t first, std::size_t count) const {
    pages_.discard(first * sizeof(T), count * sizeof(T));
  }

  T& operator[](std::size_t index) const { return elements_[index]; }
  std::span<T> elements() const { return elements_; }
  std::size_t size() const { return elements_.size(); }
  std::size_t size_bytes() const { return elements_.size_bytes(); }

 private:
  Pages pages_;
  std::span<T> elements_;
};

}  // namespace adacsh
