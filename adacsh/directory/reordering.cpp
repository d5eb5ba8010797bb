// How a directory changes its replacement policy or its priorities.

#include <bit>
#include <new>

#include "adacsh/directory/directory.hpp"

namespace adacsh {

void Directory::set_quota(Owner owner, Quota quota, Pace pace) {
  const bool is_new = number(owner) >= accounts_.size();
  if (is_new) accounts_.reserve(std::bit_ceil(number(owner) + std::size_t{1}));
  const bool has_blocks = !is_new && blocks_of(owner) > 0;
  if (!has_blocks) {
    for_each_order([&](EvictionOrder& order) { order.set_priority(owner, quota.priority); });
  } else if (planned_) {
    planned_->order->set_priority(owner, quota.priority);
  } else if (quota.priority != account(owner).quota.priority) {
    std::unique_ptr<Reordering> planned = plan(order_->replacement());
    planned->order->set_priority(owner, quota.priority);
    planned_ = std::move(planned);
  }
  if (is_new) accounts_.resize(number(owner) + 1);
  accounts_[number(owner)].quota = quota;
  if (has_blocks) carry_out(pace);
}

void Directory::set_replacement(Replacement replacement, Pace pace) {
  if (replacement != (planned_ ? planned_->order : order_)->replacement()) {
    planned_ = plan(replacement);
  }
  carry_out(pace);
}

std::unique_ptr<Directory::Reordering> Directory::plan(Replacement replacement) {
  auto planned = std::make_unique<Reordering>();
  planned->order = std::make_unique<EvictionOrder>(replacement, slots_);
  for (std::uint32_t n = 0; n < accounts_.size(); ++n) {
    planned->order->set_priority(Owner{n}, accounts_[n].quota.priority);
  }
  auto passed = PageArray<std::uint64_t>::allocate((slots_.size() + 63) / 64);
  if (!passed) throw std::bad_alloc();
  planned->passed = std::move(*passed);
  planned->order->policy().resized();
  return planned;
}

void Directory::carry_out(Pace pace) {
  while ((pace == Pace::at_once || blocks_ == 0) && (running_ || planned_)) reorder(step_slots);
}

bool Directory::step(std::uint32_t count) {
  if (index_.is_moving()) {
    index_.move_keys(slots_, count);
  } else {
    reorder(count);
  }
  return index_.is_moving() || running_ || planned_;
}

void Directory::reorder(std::uint32_t count) {
  if (!running_) {
    if (!planned_) return;
    running_ = std::move(planned_);
    order_.swap(running_->order);
    slots_.set_shared(true);
  }
  Reordering& running = *running_;
  for (; !running.sweeping && count > 0; --count) {
    const Slot slot = running.order->victim_for(any_owner);
    running.sweeping = slot == no_slot;
    if (!running.sweeping) pass(slot);
  }
  if (blocks_ == 0) running.swept = slots_.size();
  // The sweep only reads most slots, and in order, which is many times cheaper.
  for (std::uint64_t budget = std::uint64_t{8} * count; budget > 0 && running.swept < slots_.size();
       --budget) {
    const Slot slot{running.swept++};
    if (!running.has_passed(slot) && SlotTable::is_used(slots_.label(slot))) pass(slot);
  }
  if (running.swept < slots_.size()) return;
  running_.reset();
  slots_.set_shared(false);
}

void Directory::pass(Slot slot) {
  running_->order->remove(slot, Departure::reordered);
  running_->set_passed(slot, true);
  slots_.set_marks(slot, 0);
  order_->restore(slot, slots_.place(slot));
}

}  // namespace adacsh
