#include <algorithm>
#include <array>

#include "adacsh/base/hash.hpp"
#include "adacsh/directory/policy.hpp"
#include "adacsh/directory/slots/slot_queue.hpp"

namespace adacsh {
namespace {

/// Fingerprints of about the last `count` keys, in many short queues. Empty without memory.
class Ghosts {
 public:
  void reset(std::uint32_t count) {
    rows_ = PageArray<Row>::allocate(count / row_size + 1).value_or(PageArray<Row>());
  }

  void add(Key key) {
    if (rows_.size() == 0) return;
    const auto [row, fingerprint] = locate(key);
    std::shift_right(row.begin(), row.end(), 1);
    row.front() = fingerprint;
  }

  /// Removes the key, and says whether it was there.
  bool take(Key key) {
    if (rows_.size() == 0) return false;
    const auto [row, fingerprint] = locate(key);
    auto* const found = std::ranges::find(row, fingerprint);
    if (found == row.end()) return false;
    std::shift_left(found, row.end(), 1);
    row.back() = 0;
    return true;
  }

  std::uint64_t memory_bytes() const { return rows_.size_bytes(); }

 private:
  static constexpr std::size_t row_size = 16;
  using Row = std::array<std::uint16_t, row_size>;  ///< Newest first; 0 is none.

  std::pair<Row&, std::uint16_t> locate(Key key) {
    const std::uint64_t hash = scramble(number(key));
    const auto rows = static_cast<std::uint32_t>(rows_.size());
    return {rows_[scale_to(static_cast<std::uint32_t>(hash >> 32), rows)],
            std::max<std::uint16_t>(static_cast<std::uint16_t>(hash), 1)};
  }

  PageArray<Row> rows_;
};

class S3Fifo final : public Policy {
 public:
  explicit S3Fifo(SlotTable& slots) : slots_(slots) {}

  void reserve(std::size_t groups, std::size_t /*owners*/) override { queues_.reserve(groups); }
  void resized() override { ghosts_.reset(slots_.capacity() - slots_.capacity() / small_share); }

  void admit(PriorityGroup group, Slot slot) override {
    if (slots_.marks(slot) == 0 && ghosts_.take(slots_.key(slot))) slots_.set_marks(slot, in_main);
    queue_of(group, slot).push(slots_, slot);
  }

  void touch(PriorityGroup /*group*/, Slot slot) override {
    if (uses(slot) < max_uses) slots_.set_marks(slot, slots_.marks(slot) + 1);
  }

  Slot victim(PriorityGroup group, Owner owner) override {
    auto& [small, main] = queues_[group];
    for (std::uint32_t spared = 0;; ++spared) {
      const Slot young = small.oldest(slots_, owner);
      const Slot old = main.oldest(slots_, owner);
      const bool small_is_full = small.size() > (small.size() + main.size()) / small_share;
      if (young != no_slot && (small_is_full || old == no_slot)) {
        if (uses(young) < uses_to_promote || spared == max_spared) return young;
        small.remove(slots_, young);
        slots_.set_marks(young, in_main);
        main.push(slots_, young);
      } else {
        if (old == no_slot || uses(old) == 0 || spared == max_spared) return old;
        main.remove(slots_, old);
        slots_.set_marks(old, slots_.marks(old) - 1);
        main.push(slots_, old);
      }
    }
  }

  void remove(PriorityGroup group, Slot slot, Departure departure) override {
    queue_of(group, slot).remove(slots_, slot);
    const bool filtered_out = departure == Departure::evicted && !is_in_main(slot);
    if (filtered_out || departure == Departure::moved_up) ghosts_.add(slots_.key(slot));
  }

  std::uint64_t memory_bytes() const override { return ghosts_.memory_bytes(); }

 private:
  static constexpr std::uint32_t small_share = 10;  ///< The small queue has one block in so many.
  static constexpr unsigned uses_to_promote = 2;
  static constexpr unsigned max_uses = 3;  ///< Also the mask of the marks that count uses.
  static constexpr unsigned in_main = 4;
  /// Bounds one eviction, which in a cache of none but used blocks would go round them all.
  static constexpr std::uint32_t max_spared = 1 << 15;

  struct Queues {
    SlotQueue small, main;
  };

  unsigned uses(Slot slot) const { return slots_.marks(slot) & max_uses; }
  bool is_in_main(Slot slot) const { return (slots_.marks(slot) & in_main) != 0; }
  SlotQueue& queue_of(PriorityGroup group, Slot slot) {
    return is_in_main(slot) ? queues_[group].main : queues_[group].small;
  }

  SlotTable& slots_;
  PerGroup<Queues> queues_;
  Ghosts ghosts_;
};

}  // namespace

std::unique_ptr<Policy> make_s3fifo(SlotTable& slots) { return std::make_unique<S3Fifo>(slots); }

}  // namespace adacsh
