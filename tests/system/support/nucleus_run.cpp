#include "tests/system/support/nucleus_run.hpp"

namespace adacsh::test {
namespace {

Arguments joined(Arguments first, const Arguments& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

std::uint64_t column_sum(const Json& rows, const std::string& key) {
  std::uint64_t sum = 0;
  for (const Json& row : rows) sum += figure(row, '/' + key);
  return sum;
}

}  // namespace

std::uint64_t figure(const Json& document, const std::string& pointer) {
  const Json& value = document.at(Json::json_pointer(pointer));
  REQUIRE_MESSAGE(value.is_number_unsigned(), pointer, " is ", value.dump());
  return value.get<std::uint64_t>();
}

Json file_row(const Json& statistics, int file, const std::string& component) {
  for (const Json& row : statistics.at("files")) {
    if (row.at("file") == file && row.at("component") == component) return row;
  }
  return {};
}

void check_counters_add_up(const Json& statistics, bool nothing_deleted) {
  INFO(statistics.dump());
  const auto cache = [&](const std::string& key) { return figure(statistics, "/cache/" + key); };
  const auto tenants = [&](const std::string& key) {
    return column_sum(statistics.at("ranges"), key) + column_sum(statistics.at("files"), key);
  };
  CHECK(column_sum(statistics.at("io"), "blocks_read") ==
        cache("misses") + cache("read_ahead_blocks"));
  CHECK(tenants("blocks") == cache("blocks"));
  CHECK(column_sum(statistics.at("spaces"), "blocks") == cache("blocks"));
  CHECK(column_sum(statistics.at("spaces"), "bytes_allocated") == cache("bytes_allocated"));
  CHECK(tenants("read_excps") <= column_sum(statistics.at("io"), "reads"));
  CHECK(figure(statistics, "/nucleus/verify_errors") == 0);
  if (!nothing_deleted) return;
  CHECK(tenants("cache_reads") == cache("reads"));
  CHECK(tenants("cache_writes") == cache("writes"));
}

std::size_t occurrences(std::string_view text, std::string_view part) {
  std::size_t count = 0;
  for (std::size_t at = 0; (at = text.find(part, at)) != std::string_view::npos; ++at) ++count;
  return count;
}

Database::Database(const Arguments& define_options) {
  must_run(adacsh_command(joined({"define", *this / "db"}, define_options)));
}

Arguments Database::run_command(const std::string& cards, const Arguments& options) const {
  const std::string deck = write("deck", "ADARUN LBP=256K\nADACSH direct_io=no,hiperspace_dir='" +
                                             path().string() + "'\n" + cards);
  return adacsh_command(joined({"run", deck, "--db", *this / "db"}, options));
}

Json Database::statistics_of(const std::string& cards, const std::string& script) const {
  const Arguments options{"--strict", "--format", "json", "--script", write("script", script)};
  return Json::parse(must_run(run_command(cards, options)).out);
}

LiveSession::LiveSession(const Database& database, const std::string& cards,
                         const Arguments& options)
    : console_path(database / "console"),
      ddprint_path(database / "ddprint"),
      program(
          database.run_command(cards, joined({"--strict", "--script", "-", "--format", "json",
                                              "--console", console_path, "--ddprint", ddprint_path},
                                             options))) {
  program.wait_for_message("CSH02I");
}

Json LiveSession::steps(const std::string& lines) {
  // The echo of a harmless command tells that the steps before it are done.
  program.type(lines + "\nOPR HELP CSH07I\n");
  ++batches_;
  const auto done = [&] { return occurrences(program.err(), " HELP CSH07I\n") == batches_; };
  eventually([&] { return !program.running() || done(); });
  REQUIRE_MESSAGE(done(), program.err());
  return ask("CSUM");
}

Finished LiveSession::opr(const Arguments& arguments, std::string_view input) const {
  return run_adacsh(joined({"opr", "--console", console_path}, arguments), input);
}

Json LiveSession::ask(const std::string& command) const {
  const Finished finished = opr({"--format", "json", command});
  REQUIRE_MESSAGE(finished.status == 0, command, ": ", finished.err);
  return Json::parse(finished.out);
}

std::string LiveSession::refusal(const std::string& command) const {
  const std::string before = opr({"--format", "json", "CPARM"}).out;
  const Finished finished = opr({command});
  CHECK_MESSAGE(finished.status == 1, command, ": ", finished.out);
  CHECK(finished.out.empty());
  CHECK_HAS(finished.err, "refused: ");
  CHECK(opr({"--format", "json", "CPARM"}).out == before);
  return finished.err;
}

Json LiveSession::end() {
  program.close_input();
  const Finished finished = program.wait();
  REQUIRE_MESSAGE(finished.status == 0, finished.err);
  return Json::parse(finished.out);
}

}  // namespace adacsh::test
