#include "adacsh/engine/lines/sweep.hpp"

#include <algorithm>

#include "adacsh/base/assert.hpp"

namespace adacsh::engine {
namespace {

// A sweep lets go of the table's mutex after so many dirty lines of a scan, or so many look-ups.
constexpr std::size_t scanned_per_turn = 2048;
constexpr std::size_t look_ups_per_turn = 256;

}  // namespace

bool Sweep::accepts(const LineMap& map, const BlockStates& states, Slot slot,
                    PreciseTime now) const {
  if (filter_.min_age > Seconds{} && states.age_of(slot, now) < filter_.min_age) return false;
  return !filter_.io_class || map.class_of(slot) == *filter_.io_class;
}

void Sweep::keep_lowest() {
  if (found_.size() <= kept_) return;
  const auto cut = found_.begin() + static_cast<std::ptrdiff_t>(kept_);
  std::ranges::nth_element(found_, cut);
  left_from_ = *cut;
  found_.resize(kept_);
}

bool Sweep::add_moved(const LineMap& map, std::uint64_t& moves, std::vector<Key>& seen) const {
  const std::uint64_t first = std::exchange(moves, map.moves());
  if (moves - first > map.remembered_moves()) return false;
  for (std::uint64_t n = first; n < moves; ++n) {
    if (LineMap::volume_of(map.moved_line(n)) == filter_.volume) seen.push_back(map.moved_line(n));
  }
  return true;
}

void Sweep::refill(std::span<Sweep* const> sweeps) {
  LineTable& table = sweeps.front()->table_;
  const std::uint64_t dirty_lines = std::max<std::uint64_t>(table.fullness().held.dirty_lines, 1);
  const std::uint64_t kept_in_all = std::max<std::uint64_t>(table.lines_ / 128, 65'536);
  std::vector<Sweep*> by_volume;
  for (Sweep* sweep : sweeps) {
    const std::size_t volume = std::to_underlying(sweep->filter_.volume);
    const std::uint64_t own_lines = table.held_by(sweep->filter_.volume).dirty_lines;
    sweep->kept_ = std::max<std::uint64_t>(kept_in_all * own_lines / dirty_lines, 16'384);
    sweep->found_.clear();
    sweep->left_from_.reset();
    if (own_lines == 0) continue;
    by_volume.resize(std::max(by_volume.size(), volume + 1));
    by_volume[volume] = sweep;
  }

  std::vector<Key> seen;
  seen.reserve(scanned_per_turn);
  std::uint64_t moves = 0;
  const Sweep& first = *sweeps.front();
  ADACSH_ASSERT(sweeps.size() == 1 || !first.filter_.exhaustive);
  for (std::uint32_t n = 0; n < table.lines_ && !by_volume.empty();) {
    MutexLock lock(table.mutex_);
    const PreciseTime now = first.clock_.precise_now();
    const LineMap& map = *table.map_;
    if (n == 0) moves = map.moves();
    if (first.filter_.exhaustive && !first.add_moved(map, moves, seen)) n = 0;
    const std::uint32_t end = std::min(n + 16 * LineTable::lines_per_turn, table.lines_);
    for (std::size_t count = 0; count < scanned_per_turn; ++count, ++n) {
      n = map.next_dirty_line(n, end);
      if (n == end) break;
      const Key key = map.key_of(Slot{n});
      const std::size_t volume = std::to_underlying(LineMap::volume_of(key));
      const Sweep* const sweep = volume < by_volume.size() ? by_volume[volume] : nullptr;
      if (sweep != nullptr && sweep->accepts(map, table.states_, Slot{n}, now)) seen.push_back(key);
    }
    lock.unlock();
    for (const Key key : seen) {
      Sweep& sweep = *by_volume[std::to_underlying(LineMap::volume_of(key))];
      if (key < sweep.unseen_from_ || (sweep.left_from_ && key >= sweep.left_from_)) continue;
      sweep.found_.push_back(key);
      if (sweep.found_.size() >= 2 * sweep.kept_) sweep.keep_lowest();
    }
    seen.clear();
  }

  for (Sweep* sweep : sweeps) {
    sweep->keep_lowest();
    std::vector<Key>& keys = sweep->keys_ = std::exchange(sweep->found_, {});
    std::ranges::sort(keys, std::greater());
    // A line that moved during the scan was seen twice.
    keys.erase(std::ranges::unique(keys).begin(), keys.end());
    sweep->unseen_from_ = sweep->left_from_;
  }
}

std::vector<Key> Sweep::next(std::uint64_t max_lines) {
  std::vector<Key> lines;
  while (lines.size() < max_lines && (!keys_.empty() || (lines.empty() && unseen_from_))) {
    if (keys_.empty()) refill(std::array{this});
    lines.reserve(std::min<std::uint64_t>(max_lines, lines.size() + keys_.size()));
    const MutexLock lock(table_.mutex_);
    const PreciseTime now = clock_.precise_now();
    const LineMap& map = *table_.map_;
    for (std::size_t n = 0; n < look_ups_per_turn && !keys_.empty() && lines.size() < max_lines;
         ++n, keys_.pop_back()) {
      const Slot slot = map.find(keys_.back());
      if (slot != no_slot && map.is_dirty_line(slot) && accepts(map, table_.states_, slot, now))
        lines.push_back(keys_.back());
    }
  }
  return lines;
}

void Sweep::put_back(std::span<const Key> lines) {
  keys_.insert(keys_.end(), lines.rbegin(), lines.rend());
}

}  // namespace adacsh::engine
