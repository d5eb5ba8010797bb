#include <algorithm>
#include <cmath>

#include "adacsh/directory/adaptive/ghost_sample.hpp"
#include "adacsh/directory/adaptive/heat.hpp"
#include "adacsh/directory/adaptive/history.hpp"
#include "adacsh/directory/adaptive/ranked_queues.hpp"
#include "adacsh/directory/policy.hpp"

namespace adacsh::adaptive {
namespace {

// A hit moves time on by this share of an admission, but only so many hits for each admission do:
// a cache that hardly misses must not grow old, and its hits then move no block.
constexpr float hit_time = 1;
constexpr std::uint32_t timed_hits_per_admission = 2;
constexpr std::uint32_t most_timed_hits = 64 * timed_hits_per_admission;
/// The half-life of the model's counts.
constexpr double memory_turnovers = 32;
// A new cache keeps to LRU: it has seen no long gap yet, and too few blocks of each kind. One term
// of the bias towards LRU fades with the references for each block, and the other with the count of
// admissions.
constexpr double first_lru_bias = 10000;
constexpr double bias_references = 1;
constexpr double bias_admissions = 2500;
constexpr double least_lru_bias = 0.0001;
/// Each of the first so many admissions samples four ages; later, every second one samples one.
constexpr std::uint32_t eager_admissions = 40000;
/// The history's least size, although a small cache then takes more than 24 bytes a block.
constexpr std::int64_t least_history_bytes = std::int64_t{24} * 1024;

class Adaptive final : public Policy {
 public:
  explicit Adaptive(SlotTable& slots) : slots_(slots) {}

  void reserve(std::size_t groups, std::size_t /*owners*/) override { queues_.reserve(groups); }

  void resized() override {
    // What 24 bytes a block leave beside the slot table, the index and this object; the
    // index has about 4.6 of them.
    const std::int64_t size = slots_.capacity();
    const auto taken = static_cast<std::int64_t>(slots_.memory_bytes() + sizeof(Adaptive) +
                                                 2 * sizeof(RankedQueues));
    history_.reset(std::min(3 * size, std::max(size * 193 / 10 - taken, least_history_bytes)));
    set_scale(slots_.capacity());
    next_sample_ = {};
  }

  void prefetch(Key key) const override { history_.prefetch(scramble(number(key))); }

  void admit(PriorityGroup group, Slot slot) override {
    ++blocks_;
    const unsigned marks = slots_.marks(slot);
    if (marks != 0) return queues_[group].push(slots_, slot, {Stamp::unpack(marks).kind, now_});

    queues_[group].push(slots_, slot, {kind_of_newcomer(slots_.key(slot)), now_});
    timed_hits_ = std::min(timed_hits_ + timed_hits_per_admission, most_timed_hits);
    ++references_;
    pass_time(1);
    if (++admissions_ < eager_admissions) {
      sample_ages(4);
    } else if (admissions_ % 2 == 0) {
      sample_ages(1);
    }
    if (admissions_ >= next_update_) update_model();
  }

  /// A restored block is no traffic to learn from. It counts as a turnover old, so that its first
  /// hit sets it apart from the others.
  void restore(PriorityGroup group, Slot slot) override {
    ++blocks_;
    queues_[group].push(slots_, slot, {0, now_ - ticks_per_turnover});
  }

  void touch(PriorityGroup group, Slot slot) override {
    const Stamp stamp = Stamp::unpack(slots_.marks(slot));
    const unsigned age = stamp.age(now_);
    model_.add_uses(stamp.kind, age, 1);
    if (age > 0) {
      RankedQueues& queues = queues_[group];
      queues.remove(slots_, slot);
      queues.push(slots_, slot, {heated(stamp.kind, age), now_});
    }
    ++references_;
    if (timed_hits_ > 0) {
      --timed_hits_;
      pass_time(hit_time);
    }
  }

  Slot victim(PriorityGroup group, Owner owner) override {
    return owner != any_owner ? queues_[group].cheapest_of(slots_, owner, model_, now_)
                              : queues_[group].cheapest(slots_, model_, now_);
  }

  void remove(PriorityGroup group, Slot slot, Departure departure) override {
    // A block is pinned because it is written, which is a use.
    if (departure == Departure::pinned) touch(group, slot);
    queues_[group].remove(slots_, slot);
    // Quotas and pinned blocks can leave the policy far fewer blocks than there are slots.
    if (departure == Departure::evicted && (blocks_ > scale_ || blocks_ < scale_ - scale_ / 8))
      set_scale(blocks_);
    --blocks_;
    if (departure == Departure::pinned || departure == Departure::reordered) return;

    Stamp stamp = Stamp::unpack(slots_.marks(slot));
    const unsigned age = stamp.age(now_);
    const std::uint64_t hash = scramble(number(slots_.key(slot)));
    history_.remember(hash, {heat_of(stamp.kind), age}, now_);
    if (departure == Departure::moved_up) {
      model_.add_uses(stamp.kind, age, 1);
      ++references_;
      stamp.tick = now_;
    }
    if (departure != Departure::dropped) ghosts_.add(hash, stamp, departure == Departure::moved_up);
  }

  std::uint64_t memory_bytes() const override {
    return sizeof(Adaptive) + history_.memory_bytes() + queues_.memory_bytes();
  }

 private:
  std::uint32_t random() {
    random_ = random_ * 6'364'136'223'846'793'005 + 1'442'695'040'888'963'407;
    return static_cast<std::uint32_t>(random_ >> 32);
  }
  unsigned heated(unsigned kind, unsigned age) {
    return heating_.kind_after_use(kind, age, static_cast<std::uint8_t>(random()));
  }

  void set_scale(std::uint32_t blocks) {
    scale_ = blocks;
    tick_length_ = std::max(1.0, static_cast<double>(blocks) / ticks_per_turnover);
    ghosts_.scale(blocks);
  }

  void pass_time(double admissions) {
    since_sample_ += admissions;
    into_tick_ += admissions;
    if (into_tick_ < tick_length_) return;
    into_tick_ = std::min(into_tick_ - tick_length_, 1.0);
    ++now_;
  }

  unsigned kind_of_newcomer(Key key) {
    const std::uint64_t hash = scramble(number(key));
    ghosts_.take(hash, now_, model_);
    unsigned kind = 0;
    if (const auto past = history_.take(hash, now_)) {
      kind = heated(kind_of(past->heat, 0), std::max(past->age, burst_ticks));
    } else if (number(key) == number(last_key_) + 1) {
      // Blocks of a run tend to share their fate, so the previous block's heat stands in for a lost
      // history.
      kind = kind_of(0, 1 + unsigned{last_heat_ > 0} + unsigned{last_heat_ > 2});
    }
    last_key_ = key;
    last_heat_ = heat_of(kind);
    return kind;
  }

  /// Tells the model how long blocks have waited since the last sample.
  void sample_ages(int samples) {
    const auto ticks = static_cast<float>(std::exchange(since_sample_, 0) / tick_length_ / samples);
    for (int sample = 0; sample < samples && !slots_.is_shared(); ++sample) sample_age(ticks);
  }

  /// One random slot stands for all cached blocks, and one random ghost for all that have left.
  void sample_age(float ticks) {
    ghosts_.sample_ages(random(), ticks, now_, model_);
    const Slot slot = std::exchange(next_sample_, Slot{scale_to(random(), slots_.size())});
    slots_.prefetch(next_sample_);
    if (!SlotTable::is_used(slots_.label(slot)) || slots_.place(slot) != Place::policy) return;
    const Stamp stamp = Stamp::unpack(slots_.marks(slot));
    const unsigned age = stamp.age(now_);
    model_.add_waiting(stamp.kind, age, ticks * static_cast<float>(slots_.size()));
    // A block that nothing displaces stays stale, instead of coming round to age 0.
    if (age > stale_age) slots_.set_marks(slot, Stamp{stamp.kind, now_ - stale_age}.pack());
  }

  void update_model() {
    const double turnovers =
        static_cast<double>(admissions_ - last_update_) / std::max(scale_, 1000U);
    const double experience = static_cast<double>(references_) / (bias_references * scale_);
    const double lru_bias = first_lru_bias * std::exp(-experience) +
                            bias_admissions / static_cast<double>(admissions_) + least_lru_bias;
    model_.update(static_cast<float>(std::exp2(-turnovers / memory_turnovers)),
                  static_cast<float>(lru_bias));
    last_update_ = admissions_;
    // An update costs as much as a hundred admissions.
    next_update_ =
        admissions_ +
        std::max<std::uint64_t>(scale_ / 8, std::clamp<std::uint64_t>(admissions_ / 16, 128, 1024));
  }

  SlotTable& slots_;
  PerGroup<RankedQueues> queues_;
  std::uint32_t blocks_ = 0;
  std::uint32_t scale_ = 0;  ///< The blocks of one turnover.

  unsigned now_ = 0;
  double tick_length_ = 1, into_tick_ = 0, since_sample_ = 0;  ///< In admissions.
  std::uint32_t timed_hits_ = 0;
  std::uint64_t admissions_ = 0, references_ = 0, last_update_ = 0, next_update_ = 0;

  std::uint64_t random_ = 1;
  Slot next_sample_{};  ///< Drawn one sample early, so that the slot is in the processor's cache.
  Key last_key_{};
  unsigned last_heat_ = 0;

  Heating heating_;
  History history_;
  ReuseModel model_;
  GhostSample ghosts_;
};

}  // namespace
}  // namespace adacsh::adaptive

namespace adacsh {

std::unique_ptr<Policy> make_adaptive(SlotTable& slots) {
  return std::make_unique<adaptive::Adaptive>(slots);
}

}  // namespace adacsh
