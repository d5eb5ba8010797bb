#include "adacsh/origins/remote/unflushed_writes.hpp"

#include <algorithm>
#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/checksum.hpp"
#include "adacsh/base/hash.hpp"
#include "adacsh/base/try.hpp"

namespace adacsh::remote {
namespace {

/// The least that a change counts for, which bounds their number.
constexpr std::uint64_t least_change_bytes = 4 * kib;
constexpr std::size_t shared_copy_bytes = 256 * kib;
constexpr int restore_tries = 10;

Result<> check_same_export(const Capabilities& was, const Capabilities& is) {
  if (is.size_bytes < was.size_bytes) {
    return fail(EMEDIUMTYPE, fmt::format("the export has {} bytes now, and had {}", is.size_bytes,
                                         was.size_bytes));
  }
  if (is.label != was.label) {
    return fail(EMEDIUMTYPE,
                fmt::format("the export is '{}' now, and was '{}'", is.label, was.label));
  }
  if (is.read_only && !was.read_only) return fail(EMEDIUMTYPE, "the export is read-only now");
  const bool writes_alike = is.flush == was.flush && is.trim >= was.trim && is.zero >= was.zero;
  if (is.alignment <= was.alignment && is.max_request_bytes >= was.max_request_bytes &&
      (was.read_only || writes_alike)) {
    return {};
  }
  return fail(EMEDIUMTYPE, "the server has other block sizes or commands now");
}

/// Repeats the requests that the server refuses: one stray error must not undo a whole reconnect.
Result<> run_with_retries(Connection& connection, std::vector<Request> requests) {
  for (int tries = 0; !requests.empty(); ++tries) {
    if (tries == restore_tries) {
      return fail(EIO, "the server answers: " + std::generic_category().message(requests[0].error));
    }
    ADACSH_TRY(connection.run(requests));
    std::erase_if(requests, [](const Request& request) { return request.error == 0; });
  }
  return {};
}

/// A server may take the requests of a batch in any order, so those that overlap are kept apart.
Result<> send_in_order(Connection& connection, std::span<const Request> changes) {
  std::vector<Request> batch;
  for (const Request& change : changes) {
    const auto clashes = [&](const Request& r) { return r.overlaps(change.offset, change.bytes); };
    if (batch.size() == max_batch_requests || std::ranges::any_of(batch, clashes)) {
      ADACSH_TRY(run_with_retries(connection, std::exchange(batch, {})));
    }
    batch.push_back(change);
  }
  return run_with_retries(connection, std::move(batch));
}

}  // namespace

UnflushedWrites::UnflushedWrites(Capabilities capabilities)
    : capabilities_(std::move(capabilities)),
      block_bytes_(std::clamp<std::uint64_t>(4 * kib, capabilities_.alignment,
                                             capabilities_.max_request_bytes)) {}

std::uint64_t UnflushedWrites::Change::held_bytes() const {
  return std::max(least_change_bytes, copy ? request.bytes : 0);
}

void UnflushedWrites::find_room(Change& change) {
  const auto allocate = [](std::size_t bytes) {
    Result<PooledBuffer> buffer = PooledBuffer::allocate(bytes);
    if (!buffer) throw std::bad_alloc();
    return std::make_shared<PooledBuffer>(std::move(*buffer));
  };
  const std::size_t bytes = change.request.bytes;
  if (bytes > shared_copy_bytes / 8) {
    change.copy = allocate(bytes);
    change.request.data = change.copy->bytes().data();
    return;
  }
  if (unused_copy_.size() < bytes) {
    shared_copy_ = allocate(shared_copy_bytes);
    unused_copy_ = shared_copy_->bytes();
  }
  change.copy = shared_copy_;
  change.request.data = unused_copy_.data();
  unused_copy_ = unused_copy_.subspan(bytes);
}

UnflushedWrites::Drafts UnflushedWrites::note_sending(std::span<const Request> requests) {
  Drafts drafts;
  for (const Request& request : requests) {
    if (!request.changes()) continue;
    const MutexLock lock(mutex_);
    if (keeps(request)) {
      // A trim leaves bytes unknown, which is worth knowing but not repeating.
      Change& change = drafts.emplace_back(Change{{request.kind, request.offset, request.bytes}});
      change.resend = capabilities_.volatile_writes && request.kind != Request::Kind::trim;
      if (change.resend && request.data != nullptr) find_room(change);
    }
    for (std::optional<BlockChecksum>& sample : samples_) {
      if (sample && request.overlaps(sample->offset, block_bytes_)) sample.reset();
    }
  }
  return drafts;
}

void UnflushedWrites::copy_data(std::span<const Request> requests, Drafts& drafts) const {
  auto draft = drafts.begin();
  for (const Request& request : requests) {
    if (!keeps(request)) continue;
    if (draft->copy) std::copy_n(request.data, request.bytes, draft->request.data);
    ++draft;
  }
}

void UnflushedWrites::note_answers(std::span<const Request> requests, Drafts drafts) {
  for (const Request& request : requests) {
    std::optional<BlockChecksum> sample;
    if (request.error == 0 && request.data != nullptr && request.bytes >= block_bytes_ &&
        request.offset % block_bytes_ == 0) {
      sample = {request.offset, crc32c({request.data, block_bytes_})};
    }
    const MutexLock lock(mutex_);
    if (sample) samples_[scramble(sample->offset) % samples_.size()] = sample;
    if (!keeps(request)) continue;
    // A failed change leaves bytes unknown too.
    if (request.error != 0) drafts.front() = {request};
    held_bytes_ += drafts.front().held_bytes();
    unflushed_.splice(unflushed_.end(), drafts, drafts.begin());
  }
}

std::uint64_t UnflushedWrites::held_bytes() const {
  const MutexLock lock(mutex_);
  return held_bytes_;
}

UnflushedWrites::Position UnflushedWrites::position() const {
  const MutexLock lock(mutex_);
  return Position{flushed_changes_ + unflushed_.size()};
}

bool UnflushedWrites::is_flushed(Position position) const {
  const MutexLock lock(mutex_);
  return Position{flushed_changes_} >= position;
}

void UnflushedWrites::note_flushed(Position position) {
  std::list<Change> flushed;  // Freed after the lock.
  const MutexLock lock(mutex_);
  for (; Position{flushed_changes_} < position; ++flushed_changes_) {
    held_bytes_ -= unflushed_.front().held_bytes();
    flushed.splice(flushed.end(), unflushed_, unflushed_.begin());
  }
}

Result<std::size_t> UnflushedWrites::restore(Connection& fresh) const {
  ADACSH_TRY(check_same_export(capabilities_, fresh.capabilities()));
  std::vector<Request> changes;
  std::vector<BlockChecksum> settled;
  {
    const MutexLock lock(mutex_);
    for (const Change& change : unflushed_) {
      if (change.resend) changes.push_back(change.request);
    }
    for (const std::optional<BlockChecksum>& sample : samples_) {
      const auto touches_sample = [&](const Change& change) {
        return change.request.overlaps(sample->offset, block_bytes_);
      };
      if (sample && std::ranges::none_of(unflushed_, touches_sample)) settled.push_back(*sample);
    }
  }
  ADACSH_TRY(verify_samples(fresh, settled));
  ADACSH_TRY(send_in_order(fresh, changes));
  return changes.size();
}

Result<> UnflushedWrites::verify_samples(Connection& fresh,
                                         std::span<const BlockChecksum> samples) const {
  std::vector<std::byte> blocks(samples.size() * block_bytes_);
  std::vector<Request> reads;
  for (const BlockChecksum& sample : samples) {
    reads.push_back({Request::Kind::read, sample.offset, block_bytes_,
                     blocks.data() + reads.size() * block_bytes_});
  }
  ADACSH_TRY(run_with_retries(fresh, reads));
  for (std::size_t i = 0; i < reads.size(); ++i) {
    if (crc32c({reads[i].data, block_bytes_}) == samples[i].checksum) continue;
    return fail(EMEDIUMTYPE, fmt::format("the export has other bytes at offset {} now, so it is "
                                         "another disk, or has been written, or has lost data",
                                         reads[i].offset));
  }
  return {};
}

}  // namespace adacsh::remote
