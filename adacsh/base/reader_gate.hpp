#pragma once

#include <atomic>
#include <mutex>

#include "adacsh/base/per_thread.hpp"

namespace adacsh {

/// A shared lock for state that is read all the time and seldom changed. A reader writes only a
/// flag of its own, with no fence: the writer has the kernel order all readers instead. Neither
/// side may be nested, or held across I/O.
class ReaderGate {
 public:
  ReaderGate();

  /// Shared access.
  class Pass {
   public:
    explicit Pass(ReaderGate& gate) : Pass(gate, std::try_to_lock) {
      if (!entered_) wait_and_enter(gate);
    }
    /// Does not wait; test the pass.
    Pass(ReaderGate& gate, std::try_to_lock_t /*unused*/) : inside_(gate.readers_.mine().inside) {
      if (gate.kernel_orders_readers_) {
        inside_.store(true, std::memory_order_relaxed);
        std::atomic_signal_fence(std::memory_order_seq_cst);
      } else {
        inside_.store(true);
      }
      entered_ = !gate.closed_.load();
    }
    ~Pass() { inside_.store(false, std::memory_order_release); }
    Pass(const Pass&) = delete;
    Pass& operator=(const Pass&) = delete;

    explicit operator bool() const { return entered_; }

   private:
    void wait_and_enter(ReaderGate& gate);

    std::atomic<bool>& inside_;
    bool entered_ = false;
  };

  /// Sole access.
  class Closure {
   public:
    explicit Closure(ReaderGate& gate);
    ~Closure() { gate_.closed_ = false; }
    Closure(const Closure&) = delete;
    Closure& operator=(const Closure&) = delete;

   private:
    ReaderGate& gate_;
    std::lock_guard<std::mutex> closer_;
  };

 private:
  struct alignas(64) Reader {
    std::atomic<bool> inside = false;
  };

  const bool kernel_orders_readers_;
  std::atomic<bool> closed_ = false;
  PerThread<Reader> readers_;
  std::mutex closer_;
};

}  // namespace adacsh
