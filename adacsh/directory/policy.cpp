#include "adacsh/directory/policy.hpp"

#include <vector>

#include "adacsh/base/hash.hpp"
#include "adacsh/directory/slots/slot_queue.hpp"

namespace adacsh {
namespace {

class Fifo : public Policy {
 public:
  explicit Fifo(SlotTable& slots) : slots_(slots) {}

  void reserve(std::size_t groups, std::size_t /*owners*/) override { queues_.reserve(groups); }
  void admit(PriorityGroup group, Slot slot) override { queues_[group].push(slots_, slot); }
  void touch(PriorityGroup /*group*/, Slot /*slot*/) override {}
  Slot victim(PriorityGroup group, Owner owner) override {
    return queues_[group].oldest(slots_, owner);
  }
  void remove(PriorityGroup group, Slot slot, Departure /*departure*/) override {
    queues_[group].remove(slots_, slot);
  }

 protected:
  SlotTable& slots() const { return slots_; }

 private:
  SlotTable& slots_;
  PerGroup<SlotQueue> queues_;
};

class Lru final : public Fifo {
 public:
  using Fifo::Fifo;
  void touch(PriorityGroup group, Slot slot) override {
    remove(group, slot, Departure::dropped);
    admit(group, slot);
  }
};

/// Draws slots until it finds one that may be evicted. If few may, it soon takes the oldest.
class RandomChoice final : public Fifo {
 public:
  using Fifo::Fifo;

  void reserve(std::size_t groups, std::size_t owners) override {
    Fifo::reserve(groups, owners);
    if (owners > group_of_owner_.size()) group_of_owner_.resize(owners);
  }
  void admit(PriorityGroup group, Slot slot) override {
    const std::uint32_t owner = number(slots().owner(slot));
    group_of_owner_[owner] = group;
    slots().set_marks(slot, queued);
    Fifo::admit(group, slot);
  }
  Slot victim(PriorityGroup group, Owner owner) override {
    const Slot oldest = Fifo::victim(group, owner);
    for (int draw = 0; draw < max_draws && oldest != no_slot && !slots().is_shared(); ++draw) {
      const Slot slot{scale_to(static_cast<std::uint32_t>(scramble(++draws_)), slots().size())};
      if (slots().marks(slot) != queued) continue;
      const Owner found = slots().owner(slot);
      if (owner != any_owner ? found == owner : group_of_owner_[number(found)] == group)
        return slot;
    }
    return oldest;
  }
  void remove(PriorityGroup group, Slot slot, Departure departure) override {
    slots().set_marks(slot, 0);
    Fifo::remove(group, slot, departure);
  }
  std::uint64_t memory_bytes() const override {
    return group_of_owner_.capacity() * sizeof(PriorityGroup);
  }

 private:
  static constexpr unsigned queued = 1;
  static constexpr int max_draws = 32;

  std::vector<PriorityGroup> group_of_owner_;
  std::uint64_t draws_ = 0;
};

}  // namespace

std::unique_ptr<Policy> make_policy(Replacement replacement, SlotTable& slots) {
  switch (replacement) {
    case Replacement::fifo:
      return std::make_unique<Fifo>(slots);
    case Replacement::lru:
      return std::make_unique<Lru>(slots);
    case Replacement::random:
      return std::make_unique<RandomChoice>(slots);
    case Replacement::s3fifo:
      return make_s3fifo(slots);
    case Replacement::adaptive:
      return make_adaptive(slots);
  }
  std::unreachable();
}

}  // namespace adacsh
