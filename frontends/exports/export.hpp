#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <stop_token>
#include <string>

#include "adacsh/base/mutex.hpp"
#include "adacsh/stack/volume_handle.hpp"
#include "frontends/exports/rate_limited_log.hpp"
#include "frontends/exports/workers.hpp"

namespace adacsh::exports {

/// What clients are told of a volume.
struct Description {
  std::string name;
  std::uint64_t serial = 0;  ///< From 1. Unlike names and file numbers, never used again.
  FileNumber file{};
  std::string origin;
  std::uint64_t size_bytes = 0;
  std::uint32_t block_bytes = 0;
  bool read_only = false;
  bool punches_holes = false;  ///< As `Device::punches_holes`.
};

/// A volume that is open to clients. Every call may come from any thread.
class Export : public std::enable_shared_from_this<Export> {
 public:
  /// Keeps the volume open: `close` waits until every lease is gone.
  class Lease {
   public:
    Lease(const Lease& other);
    Lease(Lease&&) = default;
    ~Lease();

    const Description& description() const { return owner_->description_; }
    /// Tells the holder to finish its requests and give up the lease.
    std::stop_token closing() const { return owner_->closing_.get_token(); }

    /// Whether the volume is closing for another server, to which clients can send what is left.
    bool has_successor() const { return owner_->has_successor_; }

    /// As `Volume::read_cached`.
    std::size_t read_cached(Access access, ByteOffset offset, std::span<std::byte> into) const {
      if (owner_->taken_.stop_requested()) return 0;
      return owner_->volume_->read_cached(access, offset, into);
    }

    void expect(ByteOffset offset) const { owner_->volume_->expect(offset); }

    /// For the queues of the volume's clients. A lease must last until a request's completion.
    Workers::Group& workers() const { return owner_->workers_; }

   private:
    friend Export;
    explicit Lease(std::shared_ptr<Export> owner) : owner_(std::move(owner)) {}
    std::shared_ptr<Export> owner_;
  };

  /// `on_failure` hears of requests that the volume failed. Once another host has taken the
  /// origin, all requests fail.
  Export(Description description, std::shared_ptr<VolumeHandle> handle,
         std::shared_ptr<Workers> workers, LineSink on_failure);

  VolumeHandle& handle() const { return *handle_; }
  const std::shared_ptr<VolumeHandle>& shared_handle() const { return handle_; }
  const Description& description() const { return description_; }

  /// When the last change ended, or else when the export was made.
  std::chrono::system_clock::time_point modified() const { return modified_; }

  /// Returns no lease once `close` has begun.
  std::optional<Lease> lease();

  /// Stands for an open file: it counts for `in_use` while it is held, and holds up no `close`.
  std::shared_ptr<const void> open_handle() const { return open_handle_; }
  /// Whether a client is connected, or has the volume open as a file.
  bool in_use() {
    const MutexLock lock(mutex_);
    return leases_ > 0 || open_handle_.use_count() > 1;
  }

  void announce_successor() { has_successor_ = true; }
  /// Ends the clients and waits for their requests. Call it once.
  void close();

 private:
  /// Returns 0 or an errno value.
  int carry_out(const Operation& operation);
  Result<> run(const Operation& operation);

  const Description description_;
  const std::shared_ptr<VolumeHandle> handle_;
  Volume* const volume_;
  RateLimitedLog failures_;
  const std::stop_token taken_;
  std::atomic<std::chrono::system_clock::time_point> modified_ = std::chrono::system_clock::now();
  const std::shared_ptr<const void> open_handle_ = std::make_shared<char>();
  std::stop_source closing_;
  std::atomic<bool> has_successor_ = false;
  Mutex mutex_;
  std::condition_variable unused_;
  std::size_t leases_ ADACSH_GUARDED_BY(mutex_) = 0;
  Workers::Group workers_;
};

}  // namespace adacsh::exports
