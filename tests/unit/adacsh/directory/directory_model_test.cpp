#include <algorithm>
#include <array>
#include <map>
#include <random>

#include "tests/support/test_directory.hpp"

namespace adacsh::test {
namespace {

/// Does random operations on a directory and on a map, and compares the two.
class DirectoryModel {
 public:
  DirectoryModel(Replacement replacement, unsigned seed, Pace pace)
      : directory_(replacement, 1 + seed * 7 % 40),
        open_(directory_.capacity(), true),
        replacement_(replacement),
        pace_(pace),
        random_(seed) {}

  void step() {
    const std::uint32_t choice = below(1000);
    if (choice < 5) return resize();
    if (choice < 15) return change_quota();
    if (choice < (pace_ == Pace::stepwise ? 20 : 16)) return change_replacement();
    if (choice < 250) return take_step();
    const std::uint64_t key = below(1 + below(120));
    const auto block = blocks_.find(key);
    REQUIRE(directory_.has(key) == (block != blocks_.end()));
    if (block == blocks_.end()) return admit(key);
    use(key, block->second);
  }

  void compare() const {
    REQUIRE(directory_.blocks() == blocks_.size());
    REQUIRE(directory_.evictions() == evictions_);
    for (const auto& [key, block] : blocks_) {
      REQUIRE(directory_.peek(Key{key}).slot == block.slot);
      REQUIRE(directory_.slots().place(block.slot) == block.place);
      REQUIRE(directory_.slots().owner(block.slot) == Owner{block.owner});
    }
    for (std::uint32_t owner = 0; owner < quotas_.size(); ++owner) {
      REQUIRE(directory_.blocks_of(Owner{owner}) == held_by(owner));
    }
  }

 private:
  struct Block {
    Slot slot{};
    std::uint32_t owner = 0;
    Place place{};
    std::uint64_t queued = 0;  ///< When it joined its queue; 0 if the order is not known.
  };

  std::uint32_t below(std::uint32_t limit) { return static_cast<std::uint32_t>(random_() % limit); }
  Place any_place() { return below(3) == 0 ? static_cast<Place>(below(4)) : Place::policy; }
  std::uint16_t priority(const Block& block) const { return quotas_[block.owner].priority; }
  std::uint32_t held_by(std::uint32_t owner) const {
    return static_cast<std::uint32_t>(
        std::ranges::count(blocks_, owner, [](const auto& entry) { return entry.second.owner; }));
  }
  void requeue(Block& block, Place place) {
    block.place = place;
    block.queued = ++now_;
  }

  /// The blocks of which one must make room for `owner`.
  std::vector<Block> candidates(std::uint32_t owner, bool at_quota) const {
    std::vector<Block> found;
    std::uint16_t lowest = quotas_[owner].priority;
    for (const auto& [key, block] : blocks_) {
      if (block.place == Place::pinned || (at_quota && block.owner != owner)) continue;
      lowest = std::max(lowest, priority(block));
      found.push_back(block);
    }
    std::erase_if(found, [&](const Block& block) { return priority(block) != lowest; });
    return found;
  }

  void check_victim(Slot slot, const std::vector<Block>& allowed) const {
    const auto victim = std::ranges::find(allowed, slot, &Block::slot);
    REQUIRE(victim != allowed.end());
    const bool ordered = victim->place != Place::policy || replacement_ == Replacement::fifo ||
                         replacement_ == Replacement::lru;
    REQUIRE(std::ranges::none_of(allowed, [&](const Block& other) {
      if (other.place != victim->place) return other.place == Place::scanned;
      return ordered && other.queued < victim->queued;
    }));
  }

  void admit(std::uint64_t key) {
    const std::uint32_t owner = below(4);
    const Place place = any_place();
    const bool at_quota = held_by(owner) >= quotas_[owner].max_blocks;
    const bool must_evict = at_quota || blocks_.size() == directory_.capacity();
    const std::vector<Block> allowed = candidates(owner, at_quota);
    const bool admitted = directory_.put(key, owner, place);
    // While blocks are being reordered, earlier priorities may decide.
    if (!reordering_ || at_quota || !must_evict)
      REQUIRE(admitted == (!must_evict || !allowed.empty()));
    if (!admitted) return;
    const Slot slot = directory_.slot_of(key);
    REQUIRE(open_.at(number(slot)));
    if (must_evict && !reordering_) check_victim(slot, allowed);
    REQUIRE(std::ranges::none_of(blocks_, [&](const auto& entry) {
      const Block& old = entry.second;
      return old.slot == slot && (old.place == Place::pinned || (at_quota && old.owner != owner));
    }));
    const auto displaced =
        std::erase_if(blocks_, [&](const auto& entry) { return entry.second.slot == slot; });
    REQUIRE(displaced == (must_evict ? 1 : 0));
    evictions_ += displaced;
    blocks_[key] = {slot, owner, place, ++now_};
  }

  void use(std::uint64_t key, Block& block) {
    const std::uint32_t choice = below(10);
    if (choice == 0) {
      directory_.erase(block.slot, below(2) == 0 ? Departure::dropped : Departure::moved_up);
      blocks_.erase(key);
    } else if (choice == 1) {
      requeue(block, any_place());
      directory_.move(block.slot, block.place);
    } else if (block.place == Place::pinned && choice < 6) {
      relocate(block);
    } else if (choice == 2) {
      directory_.touch_by_scan(block.slot);
      if (block.place == Place::prefetched) requeue(block, Place::scanned);
    } else {
      directory_.touch(block.slot);
      const bool moves = block.place != Place::policy || replacement_ == Replacement::lru;
      if (moves && block.place != Place::pinned) requeue(block, Place::policy);
    }
  }

  void relocate(Block& block) {
    const Slot to{below(static_cast<std::uint32_t>(open_.size()))};
    if (!open_[number(to)] || SlotTable::is_used(directory_.slots().label(to))) return;
    directory_.relocate(block.slot, to);
    REQUIRE(directory_.free_slot() == std::exchange(block.slot, to));
  }

  /// Opens or closes a run of slots. The keys move to the new index during later operations.
  void resize() {
    const auto size = static_cast<std::uint32_t>(open_.size());
    const std::uint32_t first = below(2) == 0 ? size : below(size + 1);
    const bool opens = first == size || !open_[first];
    SlotRange range{Slot{first}, 0};
    for (const std::uint32_t most = below(first == size ? 12 : 30); range.count < most;
         ++range.count) {
      if (range.end() == open_.size() && opens) open_.push_back(false);
      if (range.end() == open_.size() || open_[range.end()] == opens) break;
      open_[range.end()] = opens;
    }
    if (!opens) {
      REQUIRE(directory_.close(range) == range.count);
      directory_.discard(range);
      std::erase_if(blocks_, [&](auto& entry) { return !open_[number(entry.second.slot)]; });
    }
    const auto capacity = static_cast<std::uint32_t>(std::ranges::count(open_, true));
    must(directory_.resize(capacity, static_cast<std::uint32_t>(open_.size())));
    if (opens) directory_.open(range);
  }

  void change_quota() {
    const std::uint32_t owner = below(4);
    const Quota quota{static_cast<std::uint16_t>(below(3)), below(2) == 0 ? max_slots : below(15)};
    const bool reorders = quota.priority != quotas_[owner].priority;
    if (reorders) forget_order();
    quotas_[owner] = quota;
    directory_.set_quota(Owner{owner}, quota, pace_);
    if (reorders && pace_ == Pace::stepwise) reordering_ = true;
  }

  void change_replacement() {
    if (replacement_ != Replacement::fifo && replacement_ != Replacement::lru) forget_order();
    replacement_ = all_replacements[below(all_replacements.size())];
    directory_.set_replacement(replacement_, pace_);
    if (pace_ == Pace::stepwise) reordering_ = true;
  }

  void take_step() {
    if (directory_.step(1 + below(4)) || !std::exchange(reordering_, false)) return;
    forget_order();
  }

  void forget_order() {
    for (auto& [key, block] : blocks_) block.queued = 0;
  }

  TestDirectory directory_;
  std::vector<bool> open_;  ///< By slot.
  Replacement replacement_;
  Pace pace_;
  bool reordering_ = false;
  std::mt19937 random_;
  std::map<std::uint64_t, Block> blocks_;
  std::array<Quota, 4> quotas_{};
  std::uint64_t now_ = 0;
  std::uint64_t evictions_ = 0;
};

}  // namespace

TEST_CASE("a directory agrees with a model under every policy") {
  for (const Replacement replacement : all_replacements) {
    for (unsigned seed = 0; seed < 16; ++seed) {
      INFO(name_of(replacement), " with seed ", seed);
      DirectoryModel model(replacement, seed, seed < 6 ? Pace::at_once : Pace::stepwise);
      for (int step = 0; step < 2000; ++step) {
        model.step();
        if (step % 50 == 0) model.compare();
      }
    }
  }
}

}  // namespace adacsh::test
