import type { ProtoFile } from './declarations.ts';
import { fileOfText } from './text-file.ts';

const WRAPPED = ['Double', 'Float', 'Int64', 'UInt64', 'Int32', 'UInt32', 'Bool', 'String', 'Bytes'];

export const WRAPPER_NAMES: readonly string[] = WRAPPED.map((name) => `google.protobuf.${name}Value`);

/** Numbers them from `first` on. */
function numbered(type: string, names: string, first: number = 1): string {
  return names
    .split(' ')
    .map((name, index) => `${type} ${name} = ${first + index};`)
    .join(' ');
}

const constants = (names: string): string => numbered('', names, 0);

/** The types that Confluent's serializers use without registering them, by package. */
const PACKAGES = {
  'google.protobuf': `
    message Timestamp { int64 seconds = 1; int32 nanos = 2; }
    message Duration { int64 seconds = 1; int32 nanos = 2; }
    message Any { string type_url = 1; bytes value = 2; }
    message Empty {}
    message FieldMask { repeated string paths = 1; }
    message Struct { map<string, Value> fields = 1; }
    message ListValue { repeated Value values = 1; }
    message Value {
      oneof kind {
        NullValue null_value = 1; double number_value = 2; string string_value = 3;
        bool bool_value = 4; Struct struct_value = 5; ListValue list_value = 6;
      }
    }
    enum NullValue { NULL_VALUE = 0; }
    ${WRAPPED.map((name) => `message ${name}Value { ${name.toLowerCase()} value = 1; }`).join(' ')}`,
  'google.type': `
    message Date { ${numbered('int32', 'year month day')} }
    message TimeOfDay { ${numbered('int32', 'hours minutes seconds nanos')} }
    message DateTime {
      ${numbered('int32', 'year month day hours minutes seconds nanos')}
      oneof time_offset { google.protobuf.Duration utc_offset = 8; TimeZone time_zone = 9; }
    }
    message TimeZone { ${numbered('string', 'id version')} }
    message Interval { ${numbered('google.protobuf.Timestamp', 'start_time end_time')} }
    message Decimal { string value = 1; }
    message Money { string currency_code = 1; int64 units = 2; int32 nanos = 3; }
    message Fraction { ${numbered('int64', 'numerator denominator')} }
    message LatLng { ${numbered('double', 'latitude longitude')} }
    message Quaternion { ${numbered('double', 'x y z w')} }
    message Color { ${numbered('float', 'red green blue')} google.protobuf.FloatValue alpha = 4; }
    message Expr { ${numbered('string', 'expression title description location')} }
    message LocalizedText { ${numbered('string', 'text language_code')} }
    message PhoneNumber {
      message ShortCode { ${numbered('string', 'region_code number')} }
      oneof kind { string e164_number = 1; ShortCode short_code = 2; }
      string extension = 3;
    }
    message PostalAddress {
      int32 revision = 1;
      ${numbered('string', 'region_code language_code postal_code sorting_code administrative_area', 2)}
      ${numbered('string', 'locality sublocality', 7)}
      ${numbered('repeated string', 'address_lines recipients', 9)}
      string organization = 11;
    }
    enum CalendarPeriod { ${constants('CALENDAR_PERIOD_UNSPECIFIED DAY WEEK FORTNIGHT MONTH QUARTER HALF YEAR')} }
    enum DayOfWeek { ${constants('DAY_OF_WEEK_UNSPECIFIED MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY SUNDAY')} }
    enum Month {
      ${constants('MONTH_UNSPECIFIED JANUARY FEBRUARY MARCH APRIL MAY JUNE')}
      ${numbered('', 'JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER', 7)}
    }`,
  'confluent.type': `
    message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }
    message Variant { ${numbered('bytes', 'metadata value')} }`,
};

export const BUILT_IN_FILES: readonly ProtoFile[] = Object.entries(PACKAGES).map(([name, text]) =>
  fileOfText(name, `syntax = "proto3"; package ${name}; ${text}`),
);
