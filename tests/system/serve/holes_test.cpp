#include <filesystem>

#include "server.hpp"

namespace adacsh::test {
namespace {

using DataRanges = std::vector<std::pair<std::uint64_t, std::uint64_t>>;

/// The offsets and lengths of what is no hole. libnbd asks for many extents at once, QEMU for one.
DataRanges data_in(const std::string& uri) {
  DataRanges by_libnbd, by_qemu;
  for (const auto& extent :
       nlohmann::json::parse(must_run({"nbdinfo", "--map", "--json", uri}).out)) {
    if (extent["type"] != 3) by_libnbd.emplace_back(extent["offset"], extent["length"]);
  }
  for (const auto& extent : nlohmann::json::parse(
           must_run({"qemu-img", "map", "-f", "raw", "--output=json", uri}).out)) {
    if (extent["data"] == true) by_qemu.emplace_back(extent["start"], extent["length"]);
  }
  CHECK(by_libnbd == by_qemu);
  return by_libnbd;
}

}  // namespace

TEST_CASE("block status gives an origin's holes, and never one where the cache is dirty") {
  if (!has_programs({"nbdinfo", "nbdcopy", "qemu-io", "qemu-img"})) return;
  for (const std::string line_size : {"4K", "64K"}) {
    const TempDir dir;
    const std::string origin = make_image(dir, "origin", 64 * kib);
    std::filesystem::resize_file(origin, 5 * gib);
    std::filesystem::resize_file(dir.write("cache", ""), 32 * mib);
    Server server({"--volume", origin, "--ram", "4M", "--cache-device", dir / "cache", "--mode",
                   "wb", "--set", "cleaning=nop,line_size=" + line_size});
    const auto io = [&](const std::string& command) {
      must_run({"qemu-io", "-f", "raw", "-d", "unmap", "-c", command, server.uri()});
    };
    CHECK(data_in(server.uri()) == DataRanges{{0, 64 * kib}});

    for (const char* command :
         {"write 1M 128k", "write 2052k 512", "write 4100M 4k", "read 8M 64k"}) {
      io(command);
    }
    REQUIRE(server.report("CSUM")["engine"]["origin_bytes_written"] == 0);
    DataRanges data{{0, 64 * kib}, {mib, 128 * kib}, {2052 * kib, 4 * kib}, {4100 * mib, 4 * kib}};
    CHECK(data_in(server.uri()) == data);
    must_run({"nbdcopy", server.uri(), dir / "copy"});
    CHECK(server.report("CSUM")["engine"]["volume_bytes_read"] < 8 * mib);
    CHECK(server.opr("CFLUSH").status == 0);
    CHECK(data_in(server.uri()) == data);
    must_run({"qemu-img", "compare", "-f", "raw", "-F", "raw", origin, dir / "copy"});

    io("write -z -u 1M 128k");
    data.erase(data.begin() + 1);
    CHECK(data_in(server.uri()) == data);
    server.stop();
  }
}

}  // namespace adacsh::test
