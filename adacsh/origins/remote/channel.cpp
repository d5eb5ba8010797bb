#include "adacsh/origins/remote/channel.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/thread.hpp"
#include "adacsh/base/try.hpp"

namespace adacsh::remote {
namespace {

Capabilities as_opened(Capabilities capabilities, const Options& options) {
  capabilities.read_only |= options.read_only;
  return capabilities;
}

}  // namespace

Result<std::unique_ptr<Channel>> Channel::open(std::string name, Connector connect,
                                               const Options& options) {
  std::unique_ptr<Connection> first = ADACSH_TRY(connect({}));
  // Even a mere reader flushes what an earlier process may have left.
  const bool flush = first->capabilities().flush && !first->capabilities().read_only;
  auto channel =
      std::make_unique<Channel>(std::move(name), std::move(connect), std::move(first), options);
  if (const MutexLock lock(channel->flush_mutex_); flush) ADACSH_TRY(channel->send_flush());
  ADACSH_TRY(channel->read_sample_blocks());
  return channel;
}

Channel::Channel(std::string name, Connector connect, std::unique_ptr<Connection> first,
                 const Options& options)
    : name_(std::move(name)),
      capabilities_(as_opened(first->capabilities(), options)),
      unflushed_(capabilities_),
      reconnector_({name_, std::move(connect), [this](Connection& fresh) { return restore(fresh); },
                    options.timeouts.reconnect_time, options.on_event},
                   std::move(first)) {}

/// Reads three blocks, whose checksums identify the export after a reconnect.
Result<> Channel::read_sample_blocks() {
  const std::uint64_t block_bytes = unflushed_.block_bytes();
  const std::uint64_t blocks = capabilities_.size_bytes / block_bytes;
  if (blocks == 0) return {};
  std::vector<std::byte> buffer(3 * block_bytes);
  std::vector<Request> reads;
  for (const std::uint64_t block : {blocks - 1, blocks / 2, std::uint64_t{0}}) {
    reads.push_back({Request::Kind::read, block * block_bytes, block_bytes,
                     buffer.data() + reads.size() * block_bytes});
  }
  return exchange(reads);  // A bad block is no reason to refuse the disk.
}

Result<> Channel::run(std::span<Request> requests) {
  if (requests.empty()) return {};
  if (requests.front().changes()) {
    if (before_change_) ADACSH_TRY(before_change_());
    const std::uint64_t held_bytes = unflushed_.held_bytes();
    if (held_bytes >= UnflushedWrites::limit_bytes) {
      ADACSH_TRY(flush_if_holding(UnflushedWrites::limit_bytes));
    } else if (held_bytes >= UnflushedWrites::flush_bytes) {
      flush_in_background();
    }
  }
  ADACSH_TRY(exchange(requests));
  for (const Request& request : requests) {
    if (request.error != 0) return std::unexpected(refusal(request));
  }
  return {};
}

/// `unflushed_` is updated while the connection is in use, so that no reconnect misses an answer.
Result<> Channel::exchange(std::span<Request> requests) {
  return reconnector_.use([&](Connection& connection) {
    UnflushedWrites::Drafts drafts = unflushed_.note_sending(requests);
    const auto copy_data = [&] { unflushed_.copy_data(requests, drafts); };
    Result<> answered = connection.run_beside(requests, std::cref(copy_data));
    for (Request& request : requests) {
      if (!answered) request.error = answered.error().code;
    }
    unflushed_.note_answers(requests, std::move(drafts));
    return answered;
  });
}

Result<> Channel::flush() {
  const UnflushedWrites::Position wanted = unflushed_.position();
  const MutexLock lock(flush_mutex_);
  if (flush_error_ == 0 && !unflushed_.is_flushed(wanted)) ADACSH_TRY(send_flush());
  return flush_state();
}

Result<> Channel::flush_state() const {
  if (flush_error_ == 0) return {};
  return std::unexpected(refusal({.kind = Request::Kind::flush, .error = flush_error_}));
}

/// Callers that have waited here for a flush find room after it, and send no other.
Result<> Channel::flush_if_holding(std::uint64_t bytes) {
  const MutexLock lock(flush_mutex_);
  if (flush_error_ == 0 && unflushed_.held_bytes() >= bytes) ADACSH_TRY(send_flush());
  return flush_state();
}

/// Without a thread, or after a failure, the changes go on until their limit makes a writer flush.
void Channel::flush_in_background() {
  if (flusher_busy_.exchange(true)) return;
  const MutexLock lock(flusher_mutex_);
  const bool started = skip_on_shortage([&] {
    flusher_mutex_.assume_held();
    flusher_ = start_thread([this] {
      skip_on_shortage([&] { return flush_if_holding(UnflushedWrites::flush_bytes); });
      flusher_busy_ = false;
    });
  });
  if (!started) flusher_busy_ = false;
}

Result<> Channel::send_flush() {
  return reconnector_.use([&](Connection& connection) -> Result<> {
    flush_mutex_.assume_held();
    const UnflushedWrites::Position covered = unflushed_.position();
    Request request{Request::Kind::flush};
    ADACSH_TRY(connection.run({&request, 1}));
    if (request.error == 0) {
      unflushed_.note_flushed(covered);
    } else {
      flush_error_ = request.error;
    }
    return {};
  });
}

Result<std::string> Channel::restore(Connection& fresh) const {
  const std::size_t count = ADACSH_TRY(unflushed_.restore(fresh));
  if (count == 0) return "";
  return fmt::format("; {} unflushed write{} sent again", count, count == 1 ? " was" : "s were");
}

Error Channel::refusal(const Request& request) const {
  if (request.kind == Request::Kind::flush) {
    return fail_system(request.error, "the server cannot flush " + printable(name_)).error();
  }
  return fail_system(request.error, fmt::format("cannot {} {} bytes at offset {} of {}",
                                                request.changes() ? "write" : "read", request.bytes,
                                                request.offset, printable(name_)))
      .error();
}

}  // namespace adacsh::remote
