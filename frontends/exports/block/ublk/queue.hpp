#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <thread>
#include <vector>

#include "adacsh/base/page_array.hpp"
#include "adacsh/base/signal.hpp"
#include "frontends/exports/block/ublk/control.hpp"
#include "frontends/exports/block/ublk/ring.hpp"
#include "frontends/exports/streams.hpp"

namespace adacsh::block::ublk {

/// One queue of a device, and its thread. The kernel takes a queue's replies from that thread
/// alone, so the thread never waits for a volume: it answers hits in RAM, and passes every other
/// request to the workers. A request allocates nothing.
class Queue {
 public:
  /// Takes all that the queue needs, but does not touch the device. `setup.volume` must be open.
  static Result<std::unique_ptr<Queue>> prepare(const Setup& setup, const DeviceInfo& device,
                                                std::uint16_t index);
  /// Answers the requests that have begun. The kernel keeps the others.
  ~Queue();

  /// Lets the thread ask for requests on `fd`, which is /dev/ublkcN and must outlive the queue.
  void connect(int fd);
  /// Waits until the thread has asked. The kernel must send no request before this has succeeded.
  Result<> await_connection();

  std::span<std::byte> buffers() const { return buffers_.elements(); }

 private:
  /// The request that has one of the queue's tags.
  struct Slot final : exports::Request {
    void complete(int error) noexcept override;

    Queue* queue = nullptr;
    std::uint16_t tag = 0;
    std::uint32_t bytes = 0;  ///< To read or write, with those that were a hit.
    int outcome = 0;
    unsigned retries = 0;
    Slot* next_done = nullptr;
  };

  Queue(const Setup& setup, const DeviceInfo& device, std::uint16_t index);
  void run();
  int fetch_all();
  void take_events();
  void begin(Slot& slot);
  void finish_done();
  void reply(const Slot& slot, int error);
  void send(std::uint32_t opcode, std::uint16_t tag, int result);
  void watch_bell();
  void ring_bell() const;
  std::byte* buffer_of(std::uint16_t tag) const;

  const exports::Export::Lease volume_;
  const DeviceInfo device_;
  const std::uint16_t index_;
  exports::RateLimitedLog warnings_;
  PageArray<std::byte> buffers_;
  std::vector<Slot> slots_;
  UniqueFd bell_;  ///< An eventfd that wakes the thread.
  std::uint64_t bell_count_ = 0;
  Ring ring_;

  int fd_ = -1;
  Signal may_connect_, connected_;
  int connection_error_ = 0;
  const ublksrv_io_desc* descriptors_ = nullptr;  ///< By tag. The kernel writes them.
  std::atomic<Slot*> done_ = nullptr;             ///< What the workers have finished.
  std::atomic<bool> ending_ = false;

  // The thread's own.
  exports::Streams streams_;
  std::size_t with_workers_ = 0;

  exports::Workers::Queue workers_;  ///< Waits for completions, which use the members above.
  std::jthread thread_;
};

}  // namespace adacsh::block::ublk
