"""Reflects the shop schema with SQLAlchemy, uses its ORM, and prints what it sees."""
import sys

import sqlalchemy as sa
from sqlalchemy import orm
from sqlalchemy.dialects.postgresql import insert

engine = sa.create_engine(sys.argv[1].replace("postgres://", "postgresql+psycopg2://"), future=True)

inspector = sa.inspect(engine)
print(inspector.get_schema_names(), inspector.get_view_names(), sorted(inspector.get_sequence_names()))
for schema in (None, "audit"):
    for name in sorted(inspector.get_table_names(schema)):
        for aspect in ("columns", "pk_constraint", "foreign_keys", "indexes", "unique_constraints", "check_constraints", "table_comment"):
            found = getattr(inspector, "get_" + aspect)(name, schema)
            for item in sorted(found, key=lambda item: item["name"]) if isinstance(found, list) else [found]:
                print(name, aspect, item)

reflected = sa.MetaData()
reflected.reflect(engine, views=True)
with engine.connect() as conn:
    for _, table in sorted(reflected.tables.items()):
        print(conn.execute(sa.select(table).order_by(*list(table.c)[:2])).all())

Base = orm.declarative_base()


class Team(Base):
    __tablename__ = "team"
    id = sa.Column(sa.Integer, primary_key=True)
    name = sa.Column(sa.String(20), unique=True, nullable=False)
    players = orm.relationship("Player", cascade="all, delete-orphan", order_by="Player.id")


class Player(Base):
    __tablename__ = "player"
    id = sa.Column(sa.BigInteger, sa.Identity(), primary_key=True)
    team_id = sa.Column(sa.ForeignKey("team.id"), index=True)
    score = sa.Column(sa.Numeric(5, 1), server_default="0", comment="this season")


Base.metadata.create_all(engine)
Base.metadata.create_all(engine)
with orm.Session(engine) as session:
    session.add_all([Team(name="red", players=[Player(score=2), Player()]), Team(name="blue", players=[Player(score=5)])])
    session.commit()
    red = session.query(Team).options(orm.joinedload(Team.players)).filter_by(name="red").first()
    red.players[1].score += 1
    session.execute(insert(Team).values(name="red").on_conflict_do_nothing())
    print(session.query(Team.name, sa.func.sum(Player.score)).join(Team.players).group_by(Team.id).order_by(Team.name).all())
    session.delete(red)
    session.commit()
    print(session.query(Player).count(), session.query(Team.name).filter(Team.players.any(Player.score > 1)).all())
Base.metadata.drop_all(engine)
print(sa.inspect(engine).has_table("team"))
