#include "adacsh/directory/policy.hpp"

#include <vector>

#include "adacsh/directory/slot_queue.hpp"

namespace adacsh {
namespace {

class Fifo : public Policy {
 public:
  explicit Fifo(SlotTable& slots) : slots_(slots) {}

  void admit(Tier tier, Slot slot) final { queue(tier).push(slots_, slot); }
  void touch(Tier /*tier*/, Slot /*slot*/) override {}
  Slot victim(Tier tier, std::optional<Owner> owner) final {
    return queue(tier).oldest(slots_, owner);
  }
  void remove(Tier tier, Slot slot, Departure /*departure*/) final {
    queue(tier).remove(slots_, slot);
  }

 private:
  SlotQueue& queue(Tier tier) {
    if (number(tier) >= queues_.size()) queues_.resize(number(tier) + 1);
    return queues_[number(tier)];
  }

  SlotTable& slots_;
  std::vector<SlotQueue> queues_;
};

class Lru final : public Fifo {
 public:
  using Fifo::Fifo;

  void touch(Tier tier, Slot slot) override {
    remove(tier, slot, Departure::dropped);
    admit(tier, slot);
  }
};

}  // namespace

std::unique_ptr<Policy> make_policy(Replacement replacement, SlotTable& slots) {
  switch (replacement) {
    case Replacement::fifo:
      return std::make_unique<Fifo>(slots);
    case Replacement::lru:
      return std::make_unique<Lru>(slots);
  }
  std::unreachable();
}

}  // namespace adacsh
