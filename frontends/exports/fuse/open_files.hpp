#pragma once

#include <fuse_lowlevel.h>

#include <memory>
#include <optional>
#include <unordered_map>

#include "adacsh/base/mutex.hpp"
#include "adacsh/base/pooled_buffer.hpp"
#include "frontends/exports/export.hpp"
#include "frontends/exports/fuse/common/kernel_queue.hpp"
#include "frontends/exports/streams.hpp"

namespace adacsh::fusefs {

/// The volumes that programs have open. Calls may come from any thread. A hit or a refusal is
/// answered at once. Any other request is returned, to be started, and its completion answers it.
class OpenFiles {
 public:
  using Handle = std::uint64_t;

  /// While the writes in flight hold `max_write_bytes`, the call for another write waits.
  explicit OpenFiles(std::size_t max_write_bytes) : max_write_bytes_(max_write_bytes) {}

  /// `volume` is null if it is gone.
  void open(fuse_req_t request, std::shared_ptr<exports::Export> volume, int flags);
  void release(fuse_req_t request, Handle handle);

  Arrival read(fuse_req_t request, Handle handle, ByteOffset offset, std::size_t bytes);
  Arrival write(fuse_req_t request, Handle handle, ByteOffset offset,
                std::span<const std::byte> from, bool then_flush);
  Arrival flush(fuse_req_t request, Handle handle);
  /// As fallocate, for the modes that zero bytes.
  Arrival clear(fuse_req_t request, Handle handle, int mode, ByteOffset offset,
                std::uint64_t bytes);

  /// Waits until every request is answered, and closes all files. This must be the last call.
  void finish();

 private:
  using Lease = exports::Export::Lease;

  class Request;

  struct File {
    File(std::shared_ptr<exports::Export> served, const Lease& lease)
        : volume(std::move(served)), open_handle(volume->open_handle()), queue(lease.workers()) {}

    const std::shared_ptr<exports::Export> volume;
    const std::shared_ptr<const void> open_handle;
    exports::Workers::Queue queue;
    Mutex mutex;
    exports::Streams streams ADACSH_GUARDED_BY(mutex);
  };
  using Files = std::unordered_map<Handle, File>;

  /// The kernel releases no file before its requests are answered.
  struct Target {
    File& file;
    Lease volume;
  };

  std::optional<Target> find_or_refuse(fuse_req_t request, Handle handle);
  void close(Handle handle);
  Arrival pass_on(fuse_req_t request, Target& target, const exports::Operation& operation,
                  std::optional<PooledBuffer> buffer = std::nullopt);
  void await_room(std::size_t write_bytes);
  void give_back_room(std::size_t write_bytes);

  const std::size_t max_write_bytes_;
  Mutex mutex_;
  std::condition_variable room_freed_;
  std::size_t write_bytes_ ADACSH_GUARDED_BY(mutex_) = 0;
  Handle last_handle_ ADACSH_GUARDED_BY(mutex_) = 0;
  Files files_ ADACSH_GUARDED_BY(mutex_);
};

}  // namespace adacsh::fusefs
