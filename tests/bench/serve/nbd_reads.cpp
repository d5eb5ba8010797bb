// Usage: bench_nbd_reads SOCKET DEPTH MILLISECONDS
// Prints the count of random 4 KiB reads that any NBD server answered, and their rate.

#include <stdexcept>

#include <fmt/core.h>

#include "batching_client.hpp"

int main(int argc, char** argv) try {
  if (argc != 4) {
    fmt::print(stderr, "usage: bench_nbd_reads SOCKET DEPTH MILLISECONDS\n");
    return 2;
  }
  const auto count =
      adacsh::bench::read_at_random(argv[1], static_cast<unsigned>(std::stoul(argv[2])),
                                    std::chrono::milliseconds(std::stoul(argv[3])));
  if (!count) throw std::runtime_error(count.error().text);
  fmt::print("{} {:.0f}\n", count->reads, count->per_second);
} catch (const std::exception& error) {
  std::fprintf(stderr, "bench_nbd_reads: %s\n", error.what());
  return 1;
}
