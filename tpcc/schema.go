package tpcc

import "github.com/batondb/baton/internal/load"

// Every key but item's starts with the warehouse, so that a warehouse's rows lie
// together. There are no foreign keys, which the specification does not demand.
var tables = []load.Table{
	{Name: "warehouse", Definition: `
		w_id integer NOT NULL, w_name varchar(10) NOT NULL,
		w_street_1 varchar(20) NOT NULL, w_street_2 varchar(20) NOT NULL, w_city varchar(20) NOT NULL,
		w_state char(2) NOT NULL, w_zip char(9) NOT NULL,
		w_tax numeric(4,4) NOT NULL, w_ytd numeric(14,2) NOT NULL,
		PRIMARY KEY (w_id)`},
	{Name: "district", Definition: `
		d_w_id integer NOT NULL, d_id integer NOT NULL, d_name varchar(10) NOT NULL,
		d_street_1 varchar(20) NOT NULL, d_street_2 varchar(20) NOT NULL, d_city varchar(20) NOT NULL,
		d_state char(2) NOT NULL, d_zip char(9) NOT NULL,
		d_tax numeric(4,4) NOT NULL, d_ytd numeric(14,2) NOT NULL, d_next_o_id integer NOT NULL,
		PRIMARY KEY (d_w_id, d_id)`},
	{Name: "customer", Definition: `
		c_w_id integer NOT NULL, c_d_id integer NOT NULL, c_id integer NOT NULL,
		c_first varchar(16) NOT NULL, c_middle char(2) NOT NULL, c_last varchar(16) NOT NULL,
		c_street_1 varchar(20) NOT NULL, c_street_2 varchar(20) NOT NULL, c_city varchar(20) NOT NULL,
		c_state char(2) NOT NULL, c_zip char(9) NOT NULL, c_phone char(16) NOT NULL,
		c_since timestamp NOT NULL, c_credit char(2) NOT NULL, c_credit_lim numeric(12,2) NOT NULL,
		c_discount numeric(4,4) NOT NULL, c_balance numeric(12,2) NOT NULL, c_ytd_payment numeric(12,2) NOT NULL,
		c_payment_cnt integer NOT NULL, c_delivery_cnt integer NOT NULL, c_data varchar(500) NOT NULL,
		PRIMARY KEY (c_w_id, c_d_id, c_id)`},
	{Name: "history", Definition: `
		h_c_w_id integer NOT NULL, h_c_d_id integer NOT NULL, h_c_id integer NOT NULL,
		h_w_id integer NOT NULL, h_d_id integer NOT NULL,
		h_date timestamp NOT NULL, h_amount numeric(6,2) NOT NULL, h_data varchar(24) NOT NULL`},
	{Name: "orders", Definition: `
		o_w_id integer NOT NULL, o_d_id integer NOT NULL, o_id integer NOT NULL, o_c_id integer NOT NULL,
		o_entry_d timestamp NOT NULL, o_carrier_id integer, o_ol_cnt integer NOT NULL, o_all_local integer NOT NULL,
		PRIMARY KEY (o_w_id, o_d_id, o_id)`},
	{Name: "new_order", Definition: `
		no_w_id integer NOT NULL, no_d_id integer NOT NULL, no_o_id integer NOT NULL,
		PRIMARY KEY (no_w_id, no_d_id, no_o_id)`},
	{Name: "order_line", Definition: `
		ol_w_id integer NOT NULL, ol_d_id integer NOT NULL, ol_o_id integer NOT NULL, ol_number integer NOT NULL,
		ol_i_id integer NOT NULL, ol_supply_w_id integer NOT NULL, ol_quantity integer NOT NULL,
		ol_delivery_d timestamp, ol_amount numeric(6,2) NOT NULL, ol_dist_info char(24) NOT NULL,
		PRIMARY KEY (ol_w_id, ol_d_id, ol_o_id, ol_number)`},
	{Name: "item", Definition: `
		i_id integer NOT NULL, i_im_id integer NOT NULL, i_name varchar(24) NOT NULL,
		i_price numeric(5,2) NOT NULL, i_data varchar(50) NOT NULL,
		PRIMARY KEY (i_id)`},
	{Name: "stock", Definition: `
		s_w_id integer NOT NULL, s_i_id integer NOT NULL, s_quantity integer NOT NULL,
		s_ytd integer NOT NULL, s_order_cnt integer NOT NULL, s_remote_cnt integer NOT NULL,
		s_dist_01 char(24) NOT NULL, s_dist_02 char(24) NOT NULL, s_dist_03 char(24) NOT NULL,
		s_dist_04 char(24) NOT NULL, s_dist_05 char(24) NOT NULL, s_dist_06 char(24) NOT NULL,
		s_dist_07 char(24) NOT NULL, s_dist_08 char(24) NOT NULL, s_dist_09 char(24) NOT NULL,
		s_dist_10 char(24) NOT NULL, s_data varchar(50) NOT NULL,
		PRIMARY KEY (s_w_id, s_i_id)`},
}

var indexes = []string{
	"CREATE INDEX customer_by_name ON customer (c_w_id, c_d_id, c_last, c_first)",
	"CREATE INDEX orders_by_customer ON orders (o_w_id, o_d_id, o_c_id, o_id)",
}
