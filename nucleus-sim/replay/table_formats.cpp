// The formats that have one request a line, in fixed columns.

#include <algorithm>
#include <array>
#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "adacsh/base/units.hpp"
#include "nucleus-sim/replay/trace_fields.hpp"

namespace adacsh::sim {
namespace {

std::unexpected<Error> wrong_field_count(std::size_t found, std::string_view wanted) {
  return fail(EINVAL,
              fmt::format("it has {} field{}, but needs {}", found, found == 1 ? "" : "s", wanted));
}

/// `op,block,count`. A header may order the columns and add more.
class BlockCsv final : public TraceFormat {
 public:
  explicit BlockCsv(char separator) : separator_(separator) {}

  std::string_view name() const override { return "csv"; }

  static bool is_header(const TraceFields& fields) {
    return position_of(fields, "op") != absent && position_of(fields, "block") != absent;
  }

  Result<TraceRequest> parse(std::string_view line, TraceSubject& subject) override {
    split_fields(line, separator_, fields_);
    if (fields_.empty()) return {};
    if (!is_digits(field(block)) && is_header(fields_)) {
      std::ranges::transform(names, positions_.begin(),
                             [&](std::string_view column) { return position_of(fields_, column); });
      width_ = fields_.size();
      return {};
    }
    if (fields_.size() > width_) return wrong_field_count(fields_.size(), std::to_string(width_));
    ADACSH_TRY(check_operation(field(op)));
    const std::uint64_t first = ADACSH_TRY(field_number(field(block), "block"));
    const std::uint64_t blocks = has(count) ? ADACSH_TRY(field_number(field(count), "count")) : 1;
    TraceRequest request = ADACSH_TRY(block_request(first, blocks));
    ADACSH_TRY(add_origin(request, subject));
    return request;
  }

 private:
  enum Column : std::uint8_t { op, block, count, component, file, block_bytes };
  static constexpr std::array<std::string_view, 6> names{"op",        "block", "count",
                                                         "component", "file",  "block_bytes"};
  static constexpr std::size_t absent = ~std::size_t{0};

  static std::size_t position_of(const TraceFields& fields, std::string_view column) {
    const auto at = std::ranges::find_if(fields, [&](auto text) { return is_word(text, column); });
    return at == fields.end() ? absent : at - fields.begin();
  }
  bool has(Column column) const { return positions_[column] != absent; }
  std::string_view field(Column column) const {
    return positions_[column] < fields_.size() ? fields_[positions_[column]] : "";
  }

  Result<> add_origin(TraceRequest& request, TraceSubject& subject) const {
    if (is_word(field(component), "asso")) {
      request.component = Component::asso;
    } else if (has(component) && !is_word(field(component), "data")) {
      return fail(EINVAL, fmt::format("the component {} must be ASSO or DATA",
                                      quoted_field(field(component))));
    }
    if (has(file)) {
      const std::string_view text = field(file);
      request.file = static_cast<FileNumber>(
          text.empty() ? 0 : ADACSH_TRY(field_number(text, "file", max_trace_file)));
    }
    if (has(block_bytes)) {
      const auto bytes = ADACSH_TRY(field_number(field(block_bytes), "block size", mib));
      if (bytes == 0) return fail(EINVAL, "the block size must not be 0");
      subject.block_bytes[request.component] = static_cast<std::uint32_t>(bytes);
    }
    return {};
  }

  char separator_;
  std::array<std::size_t, names.size()> positions_{0, 1, 2, absent, absent, absent};
  std::size_t width_ = 3;
  TraceFields fields_;
};

/// `Timestamp,Hostname,DiskNumber,Type,Offset,Size,ResponseTime`, in bytes.
class MsrCsv final : public TraceFormat {
 public:
  static constexpr std::size_t width = 7;

  explicit MsrCsv(char separator) : separator_(separator) {}

  std::string_view name() const override { return "msr"; }

  static bool is_header(const TraceFields& fields) {
    return fields.size() == width && is_word(fields[4], "offset") && is_word(fields[5], "size");
  }

  Result<TraceRequest> parse(std::string_view line, TraceSubject& subject) override {
    split_fields(line, separator_, fields_);
    if (fields_.empty() || is_header(fields_)) return {};
    if (fields_.size() != width) return wrong_field_count(fields_.size(), "7");
    ADACSH_TRY(check_operation(fields_[3]));
    const std::uint64_t offset = ADACSH_TRY(field_number(fields_[4], "offset"));
    const std::uint64_t bytes = ADACSH_TRY(field_number(fields_[5], "size"));
    disk_.assign(fields_[1]).append("_").append(fields_[2]);
    return byte_request(disk_, offset, bytes, subject);
  }

 private:
  char separator_;
  TraceFields fields_;
  std::string disk_;
};

/// First block, count, and two numbers that do not matter.
class ArcList final : public TraceFormat {
 public:
  std::string_view name() const override { return "lis"; }

  Result<TraceRequest> parse(std::string_view line, TraceSubject& /*subject*/) override {
    split_words(line, words_);
    if (words_.size() != 4) return wrong_field_count(words_.size(), "4");
    const std::uint64_t block = ADACSH_TRY(field_number(words_[0], "block"));
    return block_request(block, ADACSH_TRY(field_number(words_[1], "count")));
  }

 private:
  TraceFields words_;
};

}  // namespace

std::unique_ptr<TraceFormat> as_block_csv(FirstLines lines) {
  const char separator = separator_of(lines[0]);
  TraceFields fields;
  split_fields(lines[0], separator, fields);
  const bool fits =
      BlockCsv::is_header(fields) || (fields.size() == 3 && check_operation(fields[0]));
  return fits ? std::make_unique<BlockCsv>(separator) : nullptr;
}

std::unique_ptr<TraceFormat> as_msr_csv(FirstLines lines) {
  const char separator = separator_of(lines[0]);
  TraceFields fields;
  split_fields(lines[0], separator, fields);
  const bool fits =
      MsrCsv::is_header(fields) || (fields.size() == MsrCsv::width && check_operation(fields[3]));
  return fits ? std::make_unique<MsrCsv>(separator) : nullptr;
}

std::unique_ptr<TraceFormat> as_arc_list(FirstLines lines) {
  TraceFields words;
  split_words(lines[0], words);
  return words.size() == 4 && std::ranges::all_of(words, is_digits) ? std::make_unique<ArcList>()
                                                                    : nullptr;
}

}  // namespace adacsh::sim
