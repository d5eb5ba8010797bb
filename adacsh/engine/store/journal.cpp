#include "adacsh/engine/store/journal.hpp"

#include "adacsh/base/try.hpp"
#include "adacsh/engine/store/table.hpp"

namespace adacsh::engine {
namespace {

constexpr std::size_t max_queued_changes = 16'384;

}  // namespace

Journal::Journal(Media& media, Root root)
    : media_(media),
      nonce_(root.journal_nonce),
      max_logged_(std::max<std::size_t>(media.layout().lines / 128, 32'768)),
      buffers_(media.layout().record_blocks * block_bytes),
      record_(media.layout().record_blocks * block_bytes),
      head_(root.journal_position),
      tail_(root.journal_position),
      root_(std::move(root)) {
  for (std::uint32_t n = media.layout().record_blocks; n-- > 0;) free_.push_back(Buffer{n});
}

std::span<std::byte> Journal::bytes_of(Buffer buffer) const {
  return blocks_of(buffers_.bytes(), std::to_underlying(buffer));
}

Ticket Journal::enqueue(const Queued& queued) {
  if (!failure_) queue_.push_back(queued);
  if (queued.change.source != Source::none) ++uncommitted_dirty_;
  return last_ = Ticket{std::to_underlying(last_.load()) + 1};
}

Ticket Journal::record(const Change& change) {
  const std::scoped_lock lock(mutex_);
  return enqueue({change});
}

Ticket Journal::record(CacheBlock block, const Entry& entry, Buffer payload) {
  const std::scoped_lock lock(mutex_);
  staged_[block] = payload;
  changed_.notify_all();
  return enqueue({{block, entry, Source::payload}, payload});
}

bool Journal::read_staged(CacheBlock block, std::span<std::byte> into) const {
  const std::scoped_lock lock(mutex_);
  const auto found = staged_.find(block);
  if (found == staged_.end()) return false;
  copy_bytes(bytes_of(found->second), into);
  return true;
}

std::optional<Error> Journal::failure() const {
  const std::scoped_lock lock(mutex_);
  return failure_;
}

bool Journal::overfull() const {
  const Ticket committed = durable_;
  return std::to_underlying(last()) - std::to_underlying(committed) >= max_queued_changes;
}

bool Journal::placing_due() const {
  const std::scoped_lock lock(mutex_);
  return unplaced_.size() * 2 >= media_.layout().record_blocks;
}

bool Journal::checkpoint_due() const {
  const std::scoped_lock lock(mutex_);
  return !logged_.empty() && ((head_ - tail_) * 2 >= media_.layout().journal_blocks ||
                              logged_.size() * 2 >= max_logged_);
}

std::uint64_t Journal::memory_bytes() const {
  return buffers_.bytes().size() + record_.bytes().size() + max_logged_ * sizeof(Change);
}

Result<Journal::Buffer> Journal::stage(std::span<const std::byte> data) {
  std::unique_lock lock(mutex_);
  while (free_.empty() && !failure_) {
    if (staged_.empty() && unplaced_.empty() && queue_.empty()) {
      changed_.wait(lock);  // Other threads are filling every buffer.
      continue;
    }
    const bool must_commit = unplaced_.empty();
    lock.unlock();
    if (must_commit) ADACSH_TRY(commit(last()));
    ADACSH_TRY(place_payloads());
    lock.lock();
  }
  if (failure_) return std::unexpected(*failure_);
  const Buffer buffer = free_.back();
  free_.pop_back();
  lock.unlock();
  copy_bytes(data, bytes_of(buffer));
  return buffer;
}

Result<> Journal::commit(Ticket ticket) {
  if (durable() >= ticket) return {};
  std::unique_lock lock(mutex_);
  while (durable() < ticket) {
    if (committing_) {
      changed_.wait(lock);
    } else {
      ADACSH_TRY(write_record(lock));
    }
  }
  return {};
}

Result<> Journal::seal() {
  std::unique_lock lock(mutex_);
  if (sealed_ || committing_ || head_ == tail_) return {};
  return write_record(lock);
}

RecordHeader Journal::next_header() const {
  RecordHeader header{.nonce = nonce_, .position = head_};
  for (const Queued& queued : queue_) {
    RecordHeader longer = header;
    ++longer.changes;
    if (queued.change.source == Source::payload) ++longer.payloads;
    if (longer.blocks() > media_.layout().record_blocks) break;
    header = longer;
  }
  return header;
}

Result<> Journal::write_record(std::unique_lock<std::mutex>& lock) {
  if (failure_) return std::unexpected(*failure_);
  committing_ = true;
  const RecordHeader header = next_header();
  const std::vector<Queued> batch(queue_.begin(), queue_.begin() + header.changes);
  const bool full = head_ + header.blocks() - tail_ > media_.layout().journal_blocks ||
                    logged_.size() >= max_logged_;
  lock.unlock();
  Result<> result = full ? checkpoint() : Result<>{};
  if (result) result = vital(put_record(header, batch));
  lock.lock();
  if (result) note_committed(header, batch);
  committing_ = false;
  changed_.notify_all();
  return result;
}

Result<> Journal::put_record(const RecordHeader& header, std::span<const Queued> batch) {
  const auto bytes = blocks_of(record_.bytes(), 0, header.blocks());
  std::vector<Change> changes;
  changes.reserve(batch.size());
  std::uint64_t next_payload = header.head_blocks();
  for (const Queued& queued : batch) {
    changes.push_back(queued.change);
    if (queued.change.source != Source::payload) continue;
    copy_bytes(bytes_of(queued.buffer), blocks_of(bytes, next_payload++));
  }
  encode_record(header, changes, media_.layout(), bytes);
  ADACSH_TRY(media_.write_journal(header.position, bytes));
  return media_.data().flush();
}

void Journal::note_committed(const RecordHeader& header, std::span<const Queued> batch) {
  queue_.erase(queue_.begin(), queue_.begin() + header.changes);
  for (const auto& [change, buffer] : batch) {
    logged_.push_back(change);
    if (change.source != Source::none) --uncommitted_dirty_;
    if (change.source == Source::payload) unplaced_.push_back({change.block, buffer});
  }
  sealed_ = batch.empty();
  head_ += header.blocks();
  durable_ = Ticket{std::to_underlying(durable()) + batch.size()};
  ++commits_;
}

Result<> Journal::place_payloads() {
  const std::scoped_lock placing(placing_mutex_);
  ADACSH_TRY(unbroken());
  std::unique_lock lock(mutex_);
  const std::vector<Committed> all = std::exchange(unplaced_, {});
  lock.unlock();
  if (all.empty()) return {};

  std::vector<Committed> latest = all;
  keep_last_by_block(latest);
  std::vector<WritePiece> pieces;
  for (const auto [block, buffer] : latest) {
    append_piece<const std::byte>(pieces, media_.place_of(block), bytes_of(buffer));
  }
  ADACSH_TRY(vital(media_.data().write_batch(pieces)));

  lock.lock();
  for (const auto [block, buffer] : all) {
    const auto found = staged_.find(block);
    if (found != staged_.end() && found->second == buffer) staged_.erase(found);
    free_.push_back(buffer);
  }
  // Buffers taken in their order let adjacent blocks go in one write.
  std::ranges::sort(free_, std::greater());
  changed_.notify_all();
  return {};
}

Result<> Journal::checkpoint() {
  const std::scoped_lock one_at_a_time(checkpoint_mutex_);
  ADACSH_TRY(unbroken());
  std::unique_lock lock(mutex_);
  const std::uint64_t end = head_;
  if (end == tail_) return {};
  std::vector<Change> changes = std::exchange(logged_, {});
  lock.unlock();

  ADACSH_TRY(place_payloads());
  // On one device, the flushes of the table cover the payloads too.
  if (media_.layout().separate_metadata) ADACSH_TRY(vital(media_.data().flush()));
  keep_last_by_block(changes);
  ADACSH_TRY(vital(update_table(media_, changes, end)));
  {
    const std::scoped_lock root_lock(root_mutex_);
    root_.journal_position = end;
    ADACSH_TRY(write_root());
  }
  lock.lock();
  tail_ = end;
  ++checkpoints_;
  return {};
}

Result<> Journal::change_root(const std::function<void(Root&)>& change) {
  const std::scoped_lock root_lock(root_mutex_);
  change(root_);
  return write_root();
}

Result<> Journal::write_root() {
  ADACSH_TRY(unbroken());
  return vital(media_.write_root(root_));
}

Result<> Journal::close() {
  ADACSH_TRY(commit(last()));
  ADACSH_TRY(checkpoint());
  return change_root([](Root& root) { root.running = false; });
}

Result<> Journal::vital(Result<> result) {
  if (result) return result;
  const std::scoped_lock lock(mutex_);
  if (!failure_) failure_ = result.error();
  broken_ = true;
  changed_.notify_all();
  return result;
}

Result<> Journal::unbroken() const {
  if (!broken()) return {};
  return std::unexpected(*failure());
}

}  // namespace adacsh::engine
