#pragma once

#include <atomic>
#include <memory>
#include <thread>
#include <vector>

#include "adacsh/base/pooled_buffer.hpp"
#include "frontends/exports/block/driver.hpp"
#include "frontends/exports/block/loop/request_table.hpp"
#include "frontends/exports/fuse/common/kernel_queue.hpp"
#include "frontends/exports/streams.hpp"

namespace adacsh::block::loop {

/// Serves a volume as the file of a `LoneFile`. The file has no names and no handles, so a server
/// needs nothing from the one before it but the table of requests.
///
/// Destruction finishes the requests that have been read, and leaves the others with the kernel.
class FileServer {
 public:
  /// Begins with the requests that earlier servers left unanswered in `table`. No earlier server
  /// may still be running, and `connection` must outlive this one. `on_lost` is called if the
  /// connection ends.
  static Result<std::unique_ptr<FileServer>> start(const Setup& setup, int connection, int table,
                                                   std::function<void()> on_lost);

  /// Whether this kernel was seen to tell which requests are unanswered. For a new connection.
  bool can_be_resumed() const { return can_be_resumed_; }
  /// From now on, the end of the connection is no loss.
  void expect_end() { ending_ = true; }

 private:
  using Lease = exports::Export::Lease;
  using Slot = RequestTable::Slot;

  /// The request in the slot of the same number.
  struct Request final : exports::Request {
    void complete(int error) noexcept override;

    FileServer* server = nullptr;
    std::optional<PooledBuffer> buffer;
  };

  FileServer(const Setup& setup, Lease volume, int connection, std::unique_ptr<RequestTable> table);

  bool serve(exports::Workers& workers, const std::stop_token& stop);
  int receive(RequestTable::Landing& landing, fusefs::Arrival& arrival);
  bool begin(std::size_t slot);
  bool begin_read(const Slot& slot, Request& request);
  void answer_about_file(const Slot& slot);
  void answer_init(const Slot& slot);

  const Lease volume_;
  const Shape shape_;
  const int connection_;
  const std::unique_ptr<RequestTable> table_;
  std::vector<Request> requests_{RequestTable::slots};
  std::array<RequestTable::Landing, fusefs::KernelQueue::max_readers> landings_;
  std::atomic<bool> can_be_resumed_ = false, ending_ = false;
  Mutex mutex_;
  exports::Streams streams_ ADACSH_GUARDED_BY(mutex_);
  exports::Workers::Queue queue_;
  std::unique_ptr<fusefs::KernelQueue> kernel_;
  std::jthread readers_;
};

}  // namespace adacsh::block::loop
