#include "adacsh/origins/health.hpp"

#include <cerrno>

#include "adacsh/base/wait_hook.hpp"
#include "adacsh/device/sparse.hpp"

namespace adacsh {
namespace {

class WatchedOrigin final : public Origin, public Sparse {
 public:
  WatchedOrigin(std::shared_ptr<Origin> origin, std::shared_ptr<OriginHealth> health)
      : origin_(std::move(origin)), health_(std::move(health)) {}

  std::string name() const override { return origin_->name(); }
  std::uint64_t size_bytes() const override { return origin_->size_bytes(); }
  std::uint32_t sector_bytes() const override { return origin_->sector_bytes(); }
  bool read_only() const override { return origin_->read_only(); }
  bool punches_holes() const override { return origin_->punches_holes(); }
  std::string location() const override { return origin_->location(); }
  bool resends_writes() const override { return origin_->resends_writes(); }
  bool can_mark_when_read_only() const override { return origin_->can_mark_when_read_only(); }
  Result<OriginState> inspect() override { return awaited().inspect(); }
  Result<> store_mark(const Mark& mark) override { return awaited().store_mark(mark); }
  Result<> flush_mark() override { return awaited().flush_mark(); }
  ByteExtent extent_at(ByteOffset offset, std::uint64_t max_bytes) override {
    return extent_of(awaited(), offset, max_bytes);
  }

  Result<> read(ByteOffset offset, std::span<std::byte> into) override {
    return health_->note_request(Kind::read, awaited().read(offset, into));
  }
  Result<> read_batch(std::span<const ReadPiece> pieces) override {
    return health_->note_request(Kind::read, awaited().read_batch(pieces));
  }
  Result<> write(ByteOffset offset, std::span<const std::byte> from) override {
    return health_->note_request(Kind::write, awaited().write(offset, from));
  }
  Result<> write_batch(std::span<const WritePiece> pieces) override {
    return health_->note_request(Kind::write, awaited().write_batch(pieces));
  }
  Result<> zero(ByteOffset offset, std::uint64_t bytes, Zeroing zeroing) override {
    return health_->note_request(Kind::write, awaited().zero(offset, bytes, zeroing));
  }
  Result<> trim(ByteOffset offset, std::uint64_t bytes) override {
    // A trim may succeed without reaching the origin, so only a failure tells anything.
    Result<> result = awaited().trim(offset, bytes);
    return result ? result : health_->note_request(Kind::write, std::move(result));
  }
  Result<> flush() override { return health_->note_request(Kind::flush, awaited().flush()); }

 private:
  using Kind = OriginHealth::Request;

  /// The origin, for a call that may wait for it.
  Origin& awaited() const {
    before_wait();
    return *origin_;
  }

  const std::shared_ptr<Origin> origin_;
  const std::shared_ptr<OriginHealth> health_;
};

}  // namespace

void OriginHealth::note_connection(Availability state, const std::string& cause) {
  const MutexLock lock(mutex_);
  connection_ = state;
  if (state == Availability::up) failing_kinds_ = 0;
  update(cause);
}

Result<> OriginHealth::note_request(Request kind, Result<> result) {
  const unsigned bit = 1U << std::to_underlying(kind);
  if (result && (failing_kinds_ & bit) == 0) return result;
  if (!result && result.error().code == ENOMEM) return result;  // That is our own shortage.
  const MutexLock lock(mutex_);
  failing_kinds_ = result ? failing_kinds_ & ~bit : failing_kinds_ | bit;
  if (!result) ++status_.errors;
  update(result ? status_.cause : result.error().text);
  return result;
}

void OriginHealth::update(const std::string& cause) {
  const bool connected_but_failing = connection_ == Availability::up && failing_kinds_ != 0;
  const Availability state = connected_but_failing ? Availability::failing : connection_;
  const bool up = state == Availability::up;
  if (up != (status_.state == Availability::up)) status_.since = clock_->now();
  status_.state = state;
  status_.cause = up ? "" : cause;
}

OriginStatus OriginHealth::status() const {
  const MutexLock lock(mutex_);
  return status_;
}

std::shared_ptr<Origin> OriginMonitor::watch(std::string volume, std::shared_ptr<Origin> origin,
                                             std::shared_ptr<OriginHealth> health) {
  auto watched = std::make_shared<WatchedOrigin>(std::move(origin), health);
  const MutexLock lock(mutex_);
  std::erase_if(entries_, [](const Entry& entry) { return entry.watched.expired(); });
  entries_.push_back({std::move(volume), watched->name(), std::move(health), watched});
  return watched;
}

std::vector<OriginStatus> OriginMonitor::statuses() const {
  std::vector<OriginStatus> all;
  const MutexLock lock(mutex_);
  for (const Entry& entry : entries_) {
    if (entry.watched.expired()) continue;
    OriginStatus& status = all.emplace_back(entry.health->status());
    status.volume = entry.volume;
    status.origin = entry.origin;
  }
  return all;
}

}  // namespace adacsh
