#include "adacsh/engine/lines/free_lines.hpp"

#include <algorithm>
#include <bit>

#include "adacsh/base/assert.hpp"

namespace adacsh::engine {
namespace {

constexpr std::uint64_t bit_of(std::uint32_t value) { return std::uint64_t{1} << value % 64; }
constexpr unsigned size_class_of(std::uint32_t lines) { return std::bit_width(lines) - 1; }

}  // namespace

void FreeLines::NumberSet::reserve(std::size_t numbers) {
  do {
    numbers = numbers / 64 + 1;
    levels_.emplace_back(numbers + 1);
  } while (numbers > 1);
}

void FreeLines::NumberSet::insert(std::uint32_t value) {
  for (std::vector<std::uint64_t>& words : levels_) {
    const std::uint64_t old = words[value / 64];
    words[value / 64] = old | bit_of(value);
    if (old != 0) return;
    value /= 64;
  }
}

void FreeLines::NumberSet::erase(std::uint32_t value) {
  for (std::vector<std::uint64_t>& words : levels_) {
    words[value / 64] &= ~bit_of(value);
    if (words[value / 64] != 0) return;
    value /= 64;
  }
}

std::uint32_t FreeLines::NumberSet::next(std::uint32_t value, std::size_t level) const {
  if (level == levels_.size()) return none;
  const std::vector<std::uint64_t>& words = levels_[level];
  if (const std::uint64_t rest = words[value / 64] >> value % 64; rest != 0)
    return value + std::countr_zero(rest);
  const std::uint32_t word = next(value / 64 + 1, level + 1);
  return word == none ? none : word * 64 + std::countr_zero(words[word]);
}

FreeLines::FreeLines(std::uint32_t lines) : words_(lines / 64 + 2), count_(lines) {
  std::ranges::fill_n(words_.begin(), lines / 64, UINT64_MAX);
  words_[lines / 64] = bit_of(lines) - 1;
  for (NumberSet& starts : starts_) starts.reserve(words_.size());
}

std::uint32_t FreeLines::run_from(std::uint32_t slot) const {
  std::uint32_t end = slot + std::countr_one(words_[slot / 64] >> slot % 64);
  for (bool more = end > slot; more && end % 64 == 0 && end - slot < long_run;) {
    more = is_free(end);
    end += std::countr_one(words_[end / 64]);
  }
  return std::min(end - slot, long_run);
}

std::uint32_t FreeLines::run_before(std::uint32_t slot) const {
  std::uint32_t first = slot;
  while (first > 0 && slot - first < long_run && is_free(first - 1))
    first -= std::countl_one(words_[(first - 1) / 64] << (63 - (first - 1) % 64));
  return std::min(slot - first, long_run);
}

void FreeLines::note_run_at(std::uint32_t slot) {
  if (!is_free(slot)) return;
  const std::uint32_t before = run_before(slot);
  if (before == long_run) return;  // The run is in the last class already.
  starts_[size_class_of(run_from(slot - before))].insert((slot - before) / 64);
}

bool FreeLines::find_run(unsigned size_class, std::uint32_t lines) {
  constexpr int most_words_too_short = 8;
  NumberSet& starts = starts_[size_class];
  std::uint32_t word = starts.next(0);
  for (int too_short = 0; word != NumberSet::none && too_short < most_words_too_short;
       word = starts.next(word + 1)) {
    const std::uint64_t after_free = words_[word] << 1 | (word > 0 ? words_[word - 1] >> 63 : 0);
    bool has_class = false;
    for (std::uint64_t firsts = words_[word] & ~after_free; firsts != 0; firsts &= firsts - 1) {
      const std::uint32_t first = word * 64 + std::countr_zero(firsts);
      const std::uint32_t length = run_from(first);
      if (size_class_of(length) != size_class) {
        starts_[size_class_of(length)].insert(word);  // The cursor may have cut the run short.
      } else if (length >= lines) {
        cursor_ = first;
        return true;
      } else {
        has_class = true;
      }
    }
    if (has_class) {
      ++too_short;
    } else {
      starts.erase(word);
    }
  }
  return false;
}

void FreeLines::seek(std::uint32_t lines) {
  lines = std::clamp(lines, 1U, long_run);
  if (count_ == 0 || run_from(cursor_) >= lines) return;
  note_run_at(cursor_);
  for (unsigned size_class = size_class_of(lines); size_class < size_classes; ++size_class) {
    if (find_run(size_class, lines)) return;
  }
  for (unsigned size_class = size_classes; size_class-- > 0;) {
    if (find_run(size_class, 1)) return;
  }
}

Slot FreeLines::take(std::uint32_t lines) {
  if (!is_free(cursor_)) seek(lines);
  ADACSH_CHECK(is_free(cursor_));
  words_[cursor_ / 64] &= ~bit_of(cursor_);
  --count_;
  return Slot{cursor_++};
}

void FreeLines::remove(Slot slot) {
  ADACSH_CHECK(number(slot) >= cursor_ && is_free(number(slot)));
  const std::uint32_t skipped = std::exchange(cursor_, number(slot));
  take(1);
  note_run_at(skipped);
}

void FreeLines::add(Slot slot) {
  ADACSH_CHECK(!is_free(number(slot)));
  words_[number(slot) / 64] |= bit_of(number(slot));
  ++count_;
  note_run_at(number(slot));
}

}  // namespace adacsh::engine
