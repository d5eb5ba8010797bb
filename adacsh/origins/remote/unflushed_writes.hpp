#pragma once

#include <array>
#include <list>
#include <memory>
#include <optional>
#include <vector>

#include "adacsh/base/mutex.hpp"
#include "adacsh/base/pooled_buffer.hpp"
#include "adacsh/base/units.hpp"
#include "adacsh/origins/remote/connection.hpp"

namespace adacsh::remote {

/// What a server must hold: the changes that it has not flushed, and the checksums of a few blocks,
/// which identify its export after a reconnect. Thread-safe.
class UnflushedWrites {
  struct Change {
    Request request;
    bool resend = false;
    std::shared_ptr<PooledBuffer> copy;  ///< Holds the request's data, and perhaps that of others.

    std::uint64_t held_bytes() const;
  };

 public:
  /// The records of changes that are being sent.
  using Drafts = std::list<Change>;

  /// A count of changes since the start.
  enum class Position : std::uint64_t {};

  /// The `held_bytes` at which a flush is to begin, and at which further changes wait for one.
  static constexpr std::uint64_t flush_bytes = 64 * mib, limit_bytes = 128 * mib;

  explicit UnflushedWrites(Capabilities capabilities);

  /// The size and alignment of the blocks that have a checksum.
  std::uint64_t block_bytes() const { return block_bytes_; }

  /// Call `note_sending` before the requests are sent, `copy_data` at any time unless they fail,
  /// and then `note_answers`, with an error in each unanswered one. Only `note_sending` allocates,
  /// so every change sent is recorded.
  Drafts note_sending(std::span<const Request> requests);
  void copy_data(std::span<const Request> requests, Drafts& drafts) const;
  void note_answers(std::span<const Request> requests, Drafts drafts);

  std::uint64_t held_bytes() const;
  Position position() const;
  bool is_flushed(Position position) const;
  void note_flushed(Position position);

  /// Fails with EMEDIUMTYPE unless `fresh` leads to the same export, which may have grown. Then
  /// sends the unflushed changes again, and says how many. `note_flushed` must not be called
  /// meanwhile.
  Result<std::size_t> restore(Connection& fresh) const;

 private:
  struct BlockChecksum {
    std::uint64_t offset = 0;
    std::uint32_t checksum = 0;
  };

  bool keeps(const Request& request) const { return request.changes() && capabilities_.flush; }
  void find_room(Change& change) ADACSH_REQUIRES(mutex_);
  Result<> verify_samples(Connection& fresh, std::span<const BlockChecksum> samples) const;

  const Capabilities capabilities_;
  const std::uint64_t block_bytes_;

  mutable Mutex mutex_;
  std::list<Change> unflushed_ ADACSH_GUARDED_BY(mutex_);  ///< In the order of their answers.
  std::uint64_t flushed_changes_ ADACSH_GUARDED_BY(mutex_) = 0;
  std::uint64_t held_bytes_ ADACSH_GUARDED_BY(mutex_) = 0;
  /// Small copies share a buffer, of which this is the latest.
  std::shared_ptr<PooledBuffer> shared_copy_ ADACSH_GUARDED_BY(mutex_);
  std::span<std::byte> unused_copy_ ADACSH_GUARDED_BY(mutex_);
  std::array<std::optional<BlockChecksum>, 32> samples_ ADACSH_GUARDED_BY(mutex_);
};

}  // namespace adacsh::remote
