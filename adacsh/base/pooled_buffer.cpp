#include "adacsh/base/pooled_buffer.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <mutex>
#include <new>
#include <utility>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/shortage.hpp"
#include "adacsh/base/units.hpp"

namespace adacsh {
namespace {

constexpr std::align_val_t pooled_alignment{AlignedBuffer::alignment};
constexpr std::size_t max_pooled_bytes = 4 * mib;

/// A pooled buffer's capacity is a power of two.
std::size_t pooled_capacity(std::size_t size) {
  return size > max_pooled_bytes ? size : std::bit_ceil(std::max(size, AlignedBuffer::alignment));
}

/// A stack of free buffers for each capacity. The mutex is held too briefly to count as a wait.
class BufferPool {
 public:
  void* take(std::size_t capacity) {
    const std::scoped_lock lock(mutex_);
    if (capacity > max_pooled_bytes || top_of(capacity) == nullptr) return nullptr;
    bytes_ -= capacity;
    return std::exchange(top_of(capacity), top_of(capacity)->next);
  }

  bool keep(void* data, std::size_t capacity) {
    const std::scoped_lock lock(mutex_);
    if (capacity > max_pooled_bytes || bytes_ + capacity > limit_bytes_) return false;
    bytes_ += capacity;
    top_of(capacity) = new (data) Spare{top_of(capacity)};
    return true;
  }

  void set_limit(std::size_t bytes) {
    const std::scoped_lock lock(mutex_);
    limit_bytes_ = bytes;
  }

  /// False if the pool was empty.
  bool free_all() {
    std::unique_lock lock(mutex_);
    const bool had_some = std::exchange(bytes_, 0) > 0;
    const auto stacks = std::exchange(stacks_, {});
    lock.unlock();
    for (Spare* top : stacks) {
      while (top != nullptr) ::operator delete(std::exchange(top, top->next), pooled_alignment);
    }
    return had_some;
  }

 private:
  struct Spare {
    Spare* next;
  };

  Spare*& top_of(std::size_t capacity) { return stacks_[std::countr_zero(capacity)]; }

  std::mutex mutex_;
  std::array<Spare*, std::countr_zero(max_pooled_bytes) + 1> stacks_{};
  std::size_t bytes_ = 0, limit_bytes_ = 0;
};

constinit BufferPool buffer_pool;

}  // namespace

Result<PooledBuffer> PooledBuffer::allocate(std::size_t size) {
  const std::size_t capacity = pooled_capacity(size);
  if (void* const spare = buffer_pool.take(capacity)) return PooledBuffer(spare, size);
  do {
    if (void* const fresh = ::operator new(capacity, pooled_alignment, std::nothrow)) {
      return PooledBuffer(fresh, size);
    }
  } while (buffer_pool.free_all());
  return out_of_memory();
}

void PooledBuffer::GiveBack::operator()(std::byte* data) const {
  if (!buffer_pool.keep(data, pooled_capacity(size))) ::operator delete(data, pooled_alignment);
}

void PooledBuffer::set_pool_bytes(std::size_t bytes) { buffer_pool.set_limit(bytes); }
void PooledBuffer::empty_pool() { buffer_pool.free_all(); }

}  // namespace adacsh
