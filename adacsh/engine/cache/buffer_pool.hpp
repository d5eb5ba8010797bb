#pragma once

#include <list>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/mutex.hpp"

namespace adacsh::engine {

/// Buffers of one size, of which a few are kept for their next use. Thread-safe.
class BufferPool {
 public:
  class Loan {
   public:
    /// Never waits for another loan to end.
    explicit Loan(BufferPool& pool) : pool_(pool) {
      const MutexLock lock(pool_.mutex_);
      if (pool_.free_.empty()) pool_.free_.emplace_back(pool_.buffer_bytes_);
      buffer_.splice(buffer_.end(), pool_.free_, pool_.free_.begin());
      ++pool_.lent_;
    }
    ~Loan() {
      const MutexLock lock(pool_.mutex_);
      --pool_.lent_;
      if (pool_.free_.size() < pool_.kept_) pool_.free_.splice(pool_.free_.begin(), buffer_);
    }
    Loan(const Loan&) = delete;
    Loan& operator=(const Loan&) = delete;

    std::span<std::byte> bytes() const { return buffer_.front().bytes(); }

   private:
    BufferPool& pool_;
    std::list<AlignedBuffer> buffer_;
  };

  BufferPool(std::size_t buffer_bytes, std::size_t kept)
      : buffer_bytes_(buffer_bytes), kept_(kept) {}

  std::size_t lent() const {
    const MutexLock lock(mutex_);
    return lent_;
  }

 private:
  const std::size_t buffer_bytes_, kept_;
  mutable Mutex mutex_;
  std::list<AlignedBuffer> free_ ADACSH_GUARDED_BY(mutex_);
  std::size_t lent_ ADACSH_GUARDED_BY(mutex_) = 0;
};

}  // namespace adacsh::engine
