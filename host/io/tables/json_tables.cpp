#include "io/tables/aqs_json.hpp"

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/text.hpp"
#include "io/tables/csv_writer.hpp"

namespace aerofuse::io {
namespace {

using Json = nlohmann::json;

constexpr std::array<std::string_view, 16> keys{
    "state_code",       "county_code", "site_number",         "parameter_code",     "poc",
    "latitude",         "longitude",   "sample_duration",     "pollutant_standard", "date_local",
    "units_of_measure", "event_type",  "observation_percent", "validity_indicator", "arithmetic_mean",
    "first_max_value"};

/// Takes the records as they stream by, so no tree of the whole reply is built.
class Records final : public nlohmann::json_sax<Json> {
 public:
  explicit Records(const std::string& name) : name_(name) {
    for (const auto key : keys) csv_.text(key);
    csv_.end_row();
  }

  bool null() override { return true; }
  bool boolean(bool /*value*/) override { return true; }
  bool binary(binary_t& /*value*/) override { return true; }
  bool number_integer(number_integer_t value) override { return take(std::to_string(value)); }
  bool number_unsigned(number_unsigned_t value) override { return take(std::to_string(value)); }
  bool number_float(number_float_t value, const string_t& /*text*/) override { return take(fmt::format("{}", value)); }
  bool string(string_t& value) override { return take(value); }
  bool start_array(std::size_t /*size*/) override { return descend(); }
  bool start_object(std::size_t /*size*/) override { return descend(); }

  bool key(string_t& name) override {
    key_ = name;
    return true;
  }

  bool end_array() override {
    --depth_;
    return true;
  }

  bool end_object() override {
    if (depth_-- != record_depth_) return true;
    if (is_record_) {
      for (const std::string& field : record_) csv_.text(field);
      csv_.end_row();
      ++records_;
    }
    record_ = {};
    record_depth_ = -1;
    is_record_ = false;
    return true;
  }

  bool parse_error(std::size_t position, const std::string& /*token*/, const Json::exception& /*error*/) override {
    refuse("{} is truncated or is not valid JSON, at byte {}. Download it again.", name_, position);
  }

  std::string finish() {
    if (records_ > 0) return csv_.str();
    refuse("{} holds no daily records of the AQS API{}. Ask its dailyData service for them.", name_,
           status_.empty() ? "" : fmt::format("; its status is {}", quoted_text(status_)));
  }

 private:
  bool descend() {
    if (++depth_ > limits::json_depth)
      refuse("{} is past the limit of {} levels of JSON. Is it the right file?", name_, limits::json_depth);
    key_.clear();
    return true;
  }

  bool take(std::string value) {
    if (key_ == "status") status_ = value;
    const auto* key = std::ranges::find(keys, key_);
    if (key == keys.end()) return true;
    std::erase(value, '\0');
    record_depth_ = depth_;
    is_record_ = is_record_ || key_ == "arithmetic_mean";
    record_.at(key - keys.begin()) = std::move(value);
    return true;
  }

  const std::string& name_;
  CsvWriter csv_;
  int depth_ = 0;
  int record_depth_ = -1;
  bool is_record_ = false;
  std::size_t records_ = 0;
  std::string key_;
  std::string status_;
  std::array<std::string, keys.size()> record_;
};

}  // namespace

bool looks_like_json(std::string_view text) {
  const std::string_view start = trim(text.substr(0, 4096));
  return start.starts_with('{') || (start.starts_with('[') && trim(start.substr(1)).find_first_of("{[]") == 0);
}

std::string aqs_json_to_csv(std::string_view text, const std::string& name) {
  Records records(name);
  Json::sax_parse(text, &records);
  return records.finish();
}

}  // namespace aerofuse::io
