// Times one small operation after another on an NBD export, a millisecond apart, and prints their
// median, 99th percentile and mean in microseconds, and their count. scripts/bench-full-cache runs
// it.

#include <libnbd.h>

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <numeric>
#include <random>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace {

using Steady = std::chrono::steady_clock;

constexpr const char* probe_usage =
    "Usage: bench_nbd_probe URI KIND BYTES OFFSET MILLISECONDS [MISSES]\n"
    "  read    reads at random from the 512 KiB at OFFSET\n"
    "  commit  writes there, and flushes\n"
    "  update  writes there, and reads the same bytes\n"
    "  append  writes on from OFFSET, and flushes each write\n"
    "MISSES reads of the export's second half stay in flight on the same connection.\n";
constexpr std::uint64_t probed_bytes = 512 << 10;
/// Enough for 8 KiB appends to pass the default sequential cutoff.
constexpr int untimed_appends = 160;

template <typename Number>
Number checked(Number result) {
  if (result < 0) throw std::runtime_error(nbd_get_error());
  return result;
}

class Probe {
 public:
  Probe(const std::string& uri, std::string kind, std::size_t bytes, std::uint64_t offset)
      : kind_(std::move(kind)), data_(bytes, 'p'), offset_(offset) {
    checked(nbd_connect_uri(handle_, uri.c_str()));
    half_blocks_ = checked(nbd_get_size(handle_)) / 2 / miss_.size();
    if (kind_ == "read") {
      std::vector<char> all(probed_bytes);
      checked(nbd_pread(handle_, all.data(), all.size(), offset_, 0));
    }
    for (int n = 0; kind_ == "append" && n < untimed_appends; ++n) run();
  }
  ~Probe() { nbd_close(handle_); }
  Probe(const Probe&) = delete;
  Probe& operator=(const Probe&) = delete;

  void keep_in_flight(int misses) { unsent_misses_ = misses; }

  void pause(std::chrono::milliseconds time) {
    for (const auto end = Steady::now() + time; Steady::now() < end;) step();
  }

  void run() {
    const std::size_t bytes = data_.size();
    std::uint64_t at = offset_ + random_() % (probed_bytes / bytes) * bytes;
    if (kind_ == "append") at = std::exchange(offset_, offset_ + bytes);
    if (kind_ != "read") await(nbd_aio_pwrite(handle_, data_.data(), bytes, at, {}, 0));
    if (kind_ == "read" || kind_ == "update") {
      await(nbd_aio_pread(handle_, data_.data(), bytes, at, {}, 0));
    } else if (kind_ == "commit" || kind_ == "append") {
      await(nbd_aio_flush(handle_, {}, 0));
    } else {
      throw std::runtime_error(probe_usage);
    }
  }

 private:
  void await(std::int64_t cookie) {
    while (checked(nbd_aio_command_completed(handle_, checked(cookie))) == 0) step();
  }

  void step() {
    if (miss_failed_) throw std::runtime_error("a read of the second half has failed");
    const auto on_answer = [](void* self, int* error) {
      ++static_cast<Probe*>(self)->unsent_misses_;
      static_cast<Probe*>(self)->miss_failed_ |= *error != 0;
      return 1;
    };
    for (; unsent_misses_ > 0; --unsent_misses_) {
      const std::uint64_t block = half_blocks_ + random_() % half_blocks_;
      checked(nbd_aio_pread(handle_, miss_.data(), miss_.size(), block * miss_.size(),
                            {.callback = on_answer, .user_data = this}, 0));
    }
    checked(nbd_poll(handle_, 1));
  }

  nbd_handle* const handle_ = nbd_create();
  const std::string kind_;
  std::vector<char> data_, miss_ = std::vector<char>(4096);
  std::uint64_t offset_, half_blocks_ = 0;
  int unsent_misses_ = 0;
  bool miss_failed_ = false;
  std::mt19937_64 random_{std::random_device()()};
};

}  // namespace

int main(int count, char** arguments) try {
  const std::vector<std::string> words(arguments, arguments + count);
  if (count < 6 || count > 7) throw std::runtime_error(probe_usage);
  const std::size_t bytes = std::clamp<std::size_t>(std::stoul(words[3]), 1, probed_bytes);
  Probe probe(words[1], words[2], bytes, std::stoull(words[4]));
  if (count == 7) probe.keep_in_flight(std::stoi(words[6]));
  probe.pause(std::chrono::milliseconds{count == 7 ? 200 : 20});

  std::vector<double> times;
  const auto end = Steady::now() + std::chrono::milliseconds{std::stoi(words[5])};
  do {
    const auto start = Steady::now();
    probe.run();
    times.push_back(std::chrono::duration<double, std::micro>(Steady::now() - start).count());
    probe.pause(std::chrono::milliseconds{1});
  } while (Steady::now() < end);
  std::ranges::sort(times);
  std::printf("%.0f %.0f %.0f %zu\n", times[times.size() / 2], times[times.size() * 99 / 100],
              std::reduce(times.begin(), times.end()) / static_cast<double>(times.size()),
              times.size());
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
