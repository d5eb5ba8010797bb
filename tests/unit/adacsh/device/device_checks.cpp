#include "device_checks.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <cstring>
#include <random>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/units.hpp"
#include "tests/support/check.hpp"

namespace adacsh::test {
namespace {

class ByteArrayModel {
 public:
  ByteArrayModel(Device& device, std::uint32_t seed)
      : device_(device),
        model_(device.size_bytes(), 'x'),
        noise_(model_.size() + 8 * kib),
        random_(seed) {
    for (std::size_t at = 0; at + 8 <= noise_.bytes().size(); at += 8) {
      const std::uint64_t word = random_();
      std::memcpy(&noise_.bytes()[at], &word, 8);
    }
  }

  void step() {
    const std::uint64_t size = model_.size();
    // Most requests are short, and many end at the device's end.
    const std::uint64_t length = pick(below(40) == 0 ? size : std::min(size, 20 * kib));
    const std::uint64_t offset = below(5) == 0 ? size - length : pick(size - length);
    change(below(6), offset, length);
  }

  /// Kinds 0 to 2 write, 3 and 4 zero, and 5 trims.
  void change(std::uint64_t kind, std::uint64_t offset, std::uint64_t length) {
    const std::uint64_t size = model_.size();
    INFO("operation ", kind, " of ", length, " bytes at ", offset);
    if (kind < 3) {
      const auto from = noise_.bytes().subspan(pick(4 * kib), length);
      must(device_.write(ByteOffset{offset}, from));
      std::memcpy(&model_[offset], from.data(), length);
    } else if (kind < 5) {
      const Zeroing how = kind == 3 ? Zeroing::keep_allocated : Zeroing::may_deallocate;
      must(device_.zero(ByteOffset{offset}, length, how));
      std::memset(&model_[offset], 0, length);
    } else {
      must(device_.trim(ByteOffset{offset}, length));
      must(device_.read(ByteOffset{offset},
                        std::as_writable_bytes(std::span(&model_[offset], length))));
    }
    const std::uint64_t first = offset - pick(std::min(offset, 8 * kib));
    compare(first, offset + length + pick(std::min(size - offset - length, 8 * kib)) - first);
  }

  void compare(std::uint64_t offset, std::uint64_t length) {
    const std::uint64_t skew = pick(4 * kib);
    // It ends with the request, so that a sanitizer sees an overrun.
    const AlignedBuffer buffer(skew + length);
    const auto into = buffer.bytes().subspan(skew);
    must(device_.read(ByteOffset{offset}, into));
    REQUIRE(std::memcmp(into.data(), &model_[offset], length) == 0);
  }

  const std::string& contents() const { return model_; }

 private:
  std::uint64_t below(std::uint64_t bound) { return random_() % bound; }
  /// Up to `most`: any number, or a multiple of 512 or of 4096.
  std::uint64_t pick(std::uint64_t most) {
    const std::uint64_t value = below(most + 1);
    return round_down(value, std::array{1, 512, 4096}[below(3)]);
  }

  Device& device_;
  std::string model_;
  AlignedBuffer noise_;
  std::mt19937_64 random_;
};

}  // namespace

std::string make_image(const TempDir& dir, std::uint64_t bytes) {
  return dir.write("image", std::string(bytes, 'x'));
}

void check_gives_storage_back(Device& device, const std::string& image) {
  const auto allocated_bytes = [&] {
    struct stat status{};
    REQUIRE(::stat(image.c_str(), &status) == 0);
    return static_cast<std::uint64_t>(status.st_blocks) * S_BLKSIZE;
  };
  must(device.zero(ByteOffset{0}, mib, Zeroing::keep_allocated));
  CHECK(allocated_bytes() >= 3 * mib);
  must(device.zero(ByteOffset{mib}, mib, Zeroing::may_deallocate));
  CHECK(allocated_bytes() < 2 * mib + 64 * kib);
  must(device.trim(ByteOffset{2 * mib}, mib));
  CHECK(allocated_bytes() < mib + 64 * kib);
}

std::string check_against_byte_array(Device& device, std::uint32_t seed) {
  INFO("seed ", seed, ", ", device.size_bytes(), " bytes");
  ByteArrayModel model(device, seed);
  model.change(0, 1, device.size_bytes() - 2);
  for (int i = 0; i < 150; ++i) model.step();
  model.compare(0, device.size_bytes());
  must(device.flush());
  return model.contents();
}

void check_one_call_when_aligned(Device& device) {
  const auto calls = [](const char* field) {
    return kernel_field(read_kernel_file("/proc/thread-self/io"), field);
  };
  if (!calls("syscr")) return skip("the kernel does not count system calls");
  const auto calls_during = [&](const char* field, const auto& action) {
    const std::uint64_t first = *calls(field);
    const std::uint64_t second = *calls(field);
    action();
    return *calls(field) - second - (second - first);
  };
  const AlignedBuffer buffer(2 * mib);
  const ByteOffset offset{device.sector_bytes()};
  // The long one would take two calls if it were copied through the bounce buffer.
  for (const auto bytes : {buffer.bytes().first(device.sector_bytes()), buffer.bytes()}) {
    const auto read = [&] { must(device.read(offset, bytes)); };
    const auto write = [&] { must(device.write(offset, bytes)); };
    CHECK(calls_during("syscr", read) == 1);
    CHECK(calls_during("syscw", write) == 1);
    CHECK(calls_during("syscr", write) == 0);
  }
}

}  // namespace adacsh::test
